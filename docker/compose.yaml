# docs/deployment.md says how to run this.
name: foldin

x-foldin: &foldin
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  volumes:
    - home:/data
  environment:
    FOLDIN_DATABASE_URL: postgresql://foldin@postgres:5432/foldin
    FOLDIN_REDIS_URL: redis://redis:6379/0
    FOLDIN_ADMIN_TOKEN: ${FOLDIN_ADMIN_TOKEN:?Set it to a long random secret}
    FOLDIN_API_KEY: ${FOLDIN_API_KEY:?Set it to a long random secret}
    FOLDIN_ALLOW_OPEN: ${FOLDIN_ALLOW_OPEN:-}
    FOLDIN_AUTO_RETRAIN: ${FOLDIN_AUTO_RETRAIN:-}
    FOLDIN_CORS_ORIGINS: ${FOLDIN_CORS_ORIGINS:-}
    FOLDIN_DASK_SCHEDULER: ${FOLDIN_DASK_SCHEDULER:-}
    FOLDIN_EVENT_DAYS: ${FOLDIN_EVENT_DAYS:-}
    FOLDIN_FEED_MINUTES: ${FOLDIN_FEED_MINUTES:-}
    FOLDIN_FEED_URL: ${FOLDIN_FEED_URL:-}
    FOLDIN_GOAL: ${FOLDIN_GOAL:-}
    FOLDIN_IGNORED: ${FOLDIN_IGNORED:-}
    FOLDIN_LEASE_SECONDS: ${FOLDIN_LEASE_SECONDS:-}
    FOLDIN_LIST_DAYS: ${FOLDIN_LIST_DAYS:-}
    FOLDIN_LOG_LEVEL: ${FOLDIN_LOG_LEVEL:-}
    FOLDIN_NEGATIVE: ${FOLDIN_NEGATIVE:-}
    FOLDIN_PUBLIC_EVENTS: ${FOLDIN_PUBLIC_EVENTS:-}
    FOLDIN_PUBLIC_KEY: ${FOLDIN_PUBLIC_KEY:-}
    FOLDIN_PUBLIC_RATE: ${FOLDIN_PUBLIC_RATE:-}
    FOLDIN_RETRAIN_SECONDS: ${FOLDIN_RETRAIN_SECONDS:-}
    FOLDIN_ROOT_PATH: ${FOLDIN_ROOT_PATH:-}
    FOLDIN_SCALE: ${FOLDIN_SCALE:-}
    FOLDIN_TOKEN_SECRET: ${FOLDIN_TOKEN_SECRET:-}
    FOLDIN_TRAINING_NICENESS: ${FOLDIN_TRAINING_NICENESS:-}
    FOLDIN_TRUSTED_PROXIES: ${FOLDIN_TRUSTED_PROXIES:-}
    # Outside the URL, a password needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set it to a long random secret}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *foldin
    command: [foldin, serve, --host, 0.0.0.0, --port, "8000", --workers, "2", --no-worker]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/ready", timeout=4)
      interval: 10s
      start_period: 60s

  worker:
    <<: *foldin
    command: [foldin, worker]
    # A thread's priority counts only inside its container. This makes the whole container yield.
    cpu_shares: 64

  # `--profile dask` adds these two. Dask runs whatever it is sent, so no port is published.
  dask-scheduler:
    <<: *foldin
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]
    environment: {}

  dask-worker:
    <<: *foldin
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set it to a long random secret}
    deploy:
      replicas: 2

  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: foldin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it to a long random secret}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, foldin]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, allkeys-lru]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 2s
      retries: 30

volumes:
  home:
  postgres:
