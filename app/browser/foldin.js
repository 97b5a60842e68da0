// Fills a page's <foldin-shelf> elements, and reports its view and their clicks.
// docs/browser.md is the manual.

const PATIENCE_MS = 4000;
// A shelf is filled once it is this near the screen.
const NEAR_PX = 200;
// A page that opens this soon after a click on its item is that click's view.
const CLICK_MS = 60_000;
const COOKIE = "foldin_guest";
const YEAR_SECONDS = 365 * 86_400;

// With no specificity, so that any rule of the site's wins.
const STYLE = `
:where(foldin-shelf:not([hidden])) { display: block; }
:where(foldin-shelf:not([filled]) > *) { display: none; }
:where(.foldin-items) {
  display: grid; gap: 1.25rem 1rem; margin: 1rem 0; padding: 0; list-style: none;
  grid-template-columns: repeat(auto-fill, minmax(min(9.5rem, 45%), 1fr));
}
:where(.foldin-card) { display: grid; gap: .35rem; color: inherit; text-decoration: none; }
:where(.foldin-card:focus-visible) { outline: 2px solid; outline-offset: 3px; }
:where(.foldin-card[href]:hover .foldin-title) { text-decoration: underline; }
:where(.foldin-image) {
  width: 100%; aspect-ratio: 1; object-fit: contain; border-radius: .5rem; background: #8881;
}
:where(.foldin-items:has(.foldin-image) .foldin-card:not(:has(.foldin-image)))::before {
  content: ""; aspect-ratio: 1; border-radius: .5rem; background: #8881;
}
:where(.foldin-title) {
  display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 3;
  overflow: hidden; overflow-wrap: anywhere;
}
:where(.foldin-price) { font-weight: 600; }`;

const tag = [...document.scripts].find((script) => script.src === import.meta.url);
const settings = tag?.dataset ?? {};
let mayTrack = settings.consent !== "wait";
let isTokenRefused = false;
let guestWithoutCookie;
let hasSentView = false;
// One request at a time: a list then knows the page's view, and the lists before it.
let queue = document.prerendering
  ? new Promise((done) => document.addEventListener("prerenderingchange", done))
  : Promise.resolve();

function inTurn(task) {
  return (queue = queue.then(task).catch(complain));
}

function complain(error) {
  console.warn("Foldin:", error.message);
}

/** A browser may forbid any use of its storage. */
function tolerantly(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

const recall = (name) => tolerantly(() => JSON.parse(localStorage.getItem(`foldin_${name}`)));
const forget = (name) => tolerantly(() => localStorage.removeItem(`foldin_${name}`));
const remember = (name, value) =>
  tolerantly(() => localStorage.setItem(`foldin_${name}`, JSON.stringify(value)));

// The guest's id is a cookie, so that the site's server can send a purchase with it.
function storedGuest() {
  return tolerantly(() => document.cookie.match(`(?:^|; )${COOKIE}=(guest-[0-9a-f]{32})`)[1]);
}

function storeGuest(id) {
  const secure = location.protocol === "https:" ? "; secure" : "";
  const cookie = `${COOKIE}=${id}; max-age=${id ? YEAR_SECONDS : 0}; path=/; samesite=lax${secure}`;
  tolerantly(() => (document.cookie = cookie));
  guestWithoutCookie = id && !storedGuest() ? id : undefined;
  return id;
}

function newGuest() {
  const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
  return `guest-${bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}

function userOf(token) {
  const claims = atob(token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = Uint8Array.from(claims, (character) => character.charCodeAt(0));
  // A long number would lose digits.
  return JSON.parse(new TextDecoder().decode(bytes).replace(/("sub":\s*)(\d+)/, '$1"$2"')).sub;
}

/** The guest's id leaves the cookie at once, so that it is never the next person's. */
function guestToMerge(user) {
  const guest = storedGuest();
  if (guest) {
    remember("merge", { guest, user });
    storeGuest("");
  }
  const waiting = recall("merge");
  return guest ?? (waiting?.user === user ? waiting?.guest : undefined);
}

/** Whom a request speaks for. A guest's id beside a token is merged into its user. */
function identity() {
  if (!mayTrack || isTokenRefused) return {};
  const { token } = settings;
  if (!token) return { user: storeGuest(storedGuest() ?? guestWithoutCookie ?? newGuest()) };
  const user = tolerantly(() => userOf(token));
  const guest = guestToMerge(user);
  return { token, user: guest ?? user, isMerging: Boolean(guest) };
}

async function post(route, body) {
  const { token, user, isMerging } = identity();
  const isEvent = route === "events";
  if (isEvent && !user) return undefined;
  const response = await fetch(new URL(route, import.meta.url), {
    method: "POST",
    headers: {
      Authorization: `Bearer ${settings.key}`,
      "Content-Type": "application/json",
      ...(token && { "Foldin-Token": token }),
    },
    body: JSON.stringify({ ...body, user }),
    credentials: "omit",
    keepalive: isEvent,
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const reply = await response.json();
  if (response.ok) {
    if (isMerging) forget("merge");
    return reply;
  }
  if (response.status !== 401 || !token) throw new Error(reply.detail);
  // A tab may outlive its token. Its shelves are then impersonal.
  complain(new Error(reply.detail));
  isTokenRefused = true;
  return post(route, body);
}

function sendView() {
  if (!mayTrack || hasSentView) return;
  hasSentView = true;
  // Even a page that sends nothing gives a guest their id, or takes it away at sign-in.
  identity();
  const { item } = settings;
  const click = recall("click");
  const isRecent = click && Date.now() <= click.time + CLICK_MS;
  const isCounted = isRecent && click.item === item;
  if (isCounted || !isRecent) forget("click");
  if (item && !isCounted) inTurn(() => post("events", { type: "view", item }));
}

const shelves = () => [...document.querySelectorAll("foldin-shelf")];

function webAddress(text) {
  const address = tolerantly(() => new URL(text, document.baseURI));
  return ["http:", "https:"].includes(address?.protocol) ? address.href : undefined;
}

function asText(name, value) {
  if (name !== "price" || typeof value !== "number") return [value].flat().join(", ");
  const style = settings.currency
    ? { style: "currency", currency: settings.currency }
    : { minimumFractionDigits: 2 };
  const language = document.documentElement.lang || undefined;
  return tolerantly(() => value.toLocaleString(language, style)) ?? String(value);
}

/** Puts a field into an element of a card: as a link, a picture or text, and never as markup. */
function setField(element, name, value) {
  const isMissing = value == null || value === "";
  const prefix = element.dataset.prefix;
  const [first] = [value].flat();
  const address = !isMissing && webAddress(prefix ? prefix + encodeURIComponent(first) : first);
  if (element.matches("a")) {
    if (address) element.href = address;
  } else if (element.matches("img")) {
    if (address) element.src = address;
    else element.remove();
  } else if (isMissing || element.matches("script, style")) {
    element.remove();
  } else {
    element.textContent = asText(name, value);
  }
}

function make(name, properties, ...children) {
  const element = Object.assign(document.createElement(name), properties);
  element.append(...children);
  return element;
}

function plainCard() {
  const part = (name, field, className, properties, ...children) => {
    const element = make(name, { className, ...properties }, ...children);
    element.dataset.field = field;
    return element;
  };
  const image = part("img", "image", "foldin-image", { alt: "", loading: "lazy" });
  const texts = [part("span", "title", "foldin-title"), part("span", "price", "foldin-price")];
  return part("a", "url", "foldin-card", {}, image, ...texts);
}

function isNear(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return element.getClientRects().length && top <= innerHeight + NEAR_PX && bottom >= -NEAR_PX;
}

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      watcher.unobserve(target);
      // The shelf before it may have pushed it far down meanwhile.
      inTurn(() => (isNear(target) ? target.fill() : target.connectedCallback()));
    }
  },
  { rootMargin: `${NEAR_PX - 1}px 0px` },
);

class Shelf extends HTMLElement {
  items = [];
  list;

  constructor() {
    super();
    this.addEventListener("click", this.#report);
    this.addEventListener("auxclick", this.#report);
  }

  connectedCallback() {
    if (this.isConnected && !this.list) watcher.observe(this);
  }

  disconnectedCallback() {
    watcher.unobserve(this);
  }

  async fill() {
    if (this.list) return;
    const cart = JSON.parse(this.getAttribute("cart") || "[]").map(String);
    const { lists } = await post("lists", {
      shelves: [this.getAttribute("name")],
      item: this.getAttribute("item") || settings.item || undefined,
      category: this.getAttribute("category") || undefined,
      events: mayTrack ? cart.map((item) => ({ item, type: "cart" })) : undefined,
      exclude: [...shelves().flatMap((shelf) => shelf.items ?? []), settings.item].filter(Boolean),
    });
    const [{ id, items }] = lists;
    this.list = id;
    this.items = items.map((entry) => entry.item);
    if (!items.length) return;
    const heading = this.getAttribute("heading");
    if (heading) this.append(make("h2", { className: "foldin-heading" }, heading));
    const cards = items.map((entry) => this.#card(entry));
    this.append(make("ul", { className: "foldin-items", role: "list" }, ...cards));
    this.toggleAttribute("filled", true);
  }

  #card({ item, title, categories, attributes }) {
    const template = this.querySelector(":scope > template");
    const content = template ? document.importNode(template.content, true) : plainCard();
    const card = make("li", {}, content);
    const own = { ...attributes, item, title: title ?? item, categories };
    const fields = new Map(Object.entries(own));
    card.dataset.item = item;
    for (const element of card.querySelectorAll("[data-field]")) {
      setField(element, element.dataset.field, fields.get(element.dataset.field));
    }
    return card;
  }

  #report = ({ target, button }) => {
    const item = target.closest("a[href]")?.closest(".foldin-items > li")?.dataset.item;
    if (item === undefined || button > 1 || !mayTrack) return;
    // A double click is one view.
    const last = recall("click");
    if (last?.item === item && Date.now() < last.time + 1000) return;
    remember("click", { item, time: Date.now() });
    track("view", item);
  };
}

/** Sends an event at once, since the page may be about to go. It never throws. */
export async function track(type, item = settings.item) {
  const list = shelves().find((shelf) => shelf.items?.includes(String(item)))?.list;
  await post("events", { type, item, list }).catch(complain);
}

/** With `false`, it stops again, and the browser forgets the guest. */
export function consent(isGiven = true) {
  mayTrack = Boolean(isGiven);
  if (mayTrack) return sendView();
  storeGuest("");
  ["click", "merge"].forEach(forget);
}

if (!settings.key) {
  complain(new Error("The script's tag needs data-key, with the public key."));
} else if (!customElements.get("foldin-shelf")) {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  window.foldin = { track, consent };
  sendView();
  customElements.define("foldin-shelf", Shelf);
}
