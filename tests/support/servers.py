"""Real PostgreSQL, Redis and API servers on free loopback ports."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import redis
import uvicorn

from foldin.app.http.factory import create_app
from tests.support.needs import program


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60, ignoring=(), longest_pause=0.25):
    """The first true result of `condition`."""
    began = time.monotonic()
    deadline = began + seconds
    while True:
        try:
            if result := condition():
                return result
        except ignoring:
            if time.monotonic() > deadline:
                raise
        assert time.monotonic() <= deadline + 1, f"still waiting after {seconds} seconds"
        # Asking often through a long wait takes the processor from what is waited for.
        time.sleep(min(0.02 + (time.monotonic() - began) / 20, longest_pause))


@contextmanager
def frozen(processes):
    def send(number):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)


class Server:
    """A process that can be stopped, and started again on the same port."""

    stop_signal = signal.SIGKILL

    def __init__(self):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="foldin-test-"))
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def stop(self):
        if self.process:
            self.process.send_signal(self.stop_signal)
            self.process.wait()
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def _spawn(self, *command, user=None):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(
            [str(part) for part in command], cwd=self.folder, user=user, **quiet
        )


class Postgres(Server):
    stop_signal = signal.SIGINT  # A fast shutdown, which drops its clients.

    def __init__(self, standby_of=None):
        if standby_of:
            source = standby_of.url("postgres")
            create = [program("pg_basebackup"), "-d", source, "-R", "--checkpoint=fast"]
        else:
            create = [program("initdb"), "--auth=trust", "--username=foldin", "--encoding=UTF8"]
        super().__init__()
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        assert self._spawn(*create, "-D", "data", "--no-sync", user=self._user).wait() == 0

    def start(self):
        options = ["-h", "127.0.0.1", "-p", self.port, "-k", self.folder, "-F"]
        # It would visit each of the hundreds of finished tests' databases once a minute.
        options += ["-c", "autovacuum=off"]
        self.process = self._spawn(program("postgres"), "-D", "data", *options, user=self._user)
        wait_until(lambda: self.run("SELECT 1"), ignoring=psycopg.OperationalError)

    def create_database(self, encoding=None, **defaults):
        """The URL of a new, empty database. One with an `encoding` has the locale C."""
        name = f"test_{uuid.uuid4().hex}"
        kind = f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0" if encoding else ""
        self.run(f"CREATE DATABASE {name} {kind}")
        for setting, value in defaults.items():
            self.run(f"ALTER DATABASE {name} SET {setting} = '{value}'")
        return self.url(name)

    def url(self, name):
        return f"postgresql://foldin@127.0.0.1:{self.port}/{name}"

    def run(self, statement):
        """The first value of its result, if it has one."""
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchone()[0] if cursor.description else None

    def frozen(self):
        server = psutil.Process(self.process.pid)
        return frozen([server, *server.children()])


class Redis(Server):
    def __init__(self, *options):
        self._options = options
        self._program = program("redis-server")
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", *self._options]
        self.process = self._spawn(self._program, *options)
        with self.client() as client:
            wait_until(client.ping, ignoring=redis.ConnectionError)

    def client(self):
        return redis.Redis.from_url(self.url)

    def frozen(self):
        return frozen([self.process])


@contextmanager
def running_api(settings, **options):
    """A client of the API, which runs on uvicorn in a thread, with no worker."""
    config = uvicorn.Config(
        create_app(settings, **options), port=0, log_config=None, ws="none", proxy_headers=False
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        wait_until(lambda: server.started or not thread.is_alive())
        port = server.servers[0].sockets[0].getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        # Loading certificates takes longer than most tests, and there is no TLS here.
        with httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False) as client:
            yield client
    finally:
        server.should_exit = True
        thread.join()
