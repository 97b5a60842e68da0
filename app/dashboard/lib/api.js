// Calls the public API. Paths are relative, so the page also works under a proxy's prefix.

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export class Api {
  /** `signal` ends the requests of a view that has been left. */
  constructor(session, signal) {
    this.session = session;
    this.signal = signal;
  }

  get(path, query) {
    return this.#send("GET", path, query);
  }

  post(path, body) {
    return this.sendJson("POST", path, body);
  }

  sendJson(method, path, body) {
    return this.#send(method, path, {}, body && JSON.stringify(body), "application/json");
  }

  delete(path) {
    return this.#send("DELETE", path);
  }

  upload(path, query, file) {
    return this.#send("POST", path, query, file, "application/octet-stream");
  }

  async #send(method, path, query, body, type) {
    const { token } = this.session;
    const headers = {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": type }),
    };
    const url = [path, String(new URLSearchParams(query))].filter(Boolean).join("?");
    const response = await fetch(url, { method, headers, body, signal: this.signal }).catch(
      () => {},
    );
    const reply = await response?.json().catch(() => {});
    this.signal?.throwIfAborted();
    if (!response) throw new ApiError(0, "Foldin did not answer. Is it still running?");
    if (response.status === 204 || (response.ok && reply)) return reply;
    throw new ApiError(response.status, reply?.detail ?? `The server answered ${response.status}.`);
  }
}
