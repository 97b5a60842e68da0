// Who is signed in. The token stays in this tab, and is never a cookie or part of an address.

import { Api } from "./api.js";
import { recall, remember } from "./storage.js";

// Services under different prefixes of one host share the tab's storage.
const KEY = `foldin-token:${location.pathname}`;
// What a header can carry.
const SENDABLE = /^[ -~]+$/;

export class Session {
  token = recall("sessionStorage", KEY);
  /** Why the visitor is not signed in, where that may surprise them. */
  notice = null;

  /** Whether the server took `token`. */
  async begin(token) {
    if (!SENDABLE.test(token)) return false;
    try {
      await new Api({ token }).get("admin/jobs", { n: 1 });
    } catch (error) {
      if (error.status === 401) return false;
      throw error;
    }
    this.#keep(token);
    return true;
  }

  end(notice = null) {
    this.#keep(null);
    this.notice = notice;
  }

  /** Trades the code in a sign-in link for the token. */
  async followLink() {
    const code = location.hash.match(/^#code=([\w-]+)/)?.[1];
    if (!code) return;
    history.replaceState(null, "", "#/");
    try {
      this.#keep((await new Api({ token: code }).post("sign-in")).token);
    } catch (error) {
      if (!this.token) this.notice = `${error.message} You can still sign in with the admin token.`;
    }
  }

  #keep(token) {
    this.token = token;
    this.notice = null;
    remember("sessionStorage", KEY, token);
  }
}
