// Shows the view that the address names, and keeps the page's frame in step with it.

import { clustersView } from "./clusters/view.js";
import { dataView } from "./data/view.js";
import { welcome } from "./data/welcome.js";
import { Api, ApiError } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { Session } from "./lib/session.js";
import { offerThemes } from "./lib/theme.js";
import { modelsView } from "./models/view.js";
import { LONGEST_DAYS, resultsView } from "./results/view.js";
import { shelvesView } from "./shelves/view.js";
import { signInView } from "./sign-in.js";
import { tryView } from "./try/view.js";
import { Visitor } from "./try/visitor.js";

const VIEWS = {
  results: { title: "Results", render: resultsView, needsToken: true },
  shelves: { title: "Shelves", render: shelvesView, needsToken: true },
  try: { title: "Try it", render: tryView, needsHistory: true },
  clusters: { title: "Clusters", render: clustersView, needsHistory: true },
  models: { title: "Models", render: modelsView, needsToken: true },
  data: { title: "Data", render: dataView },
};
const GENERATED_PREFIX = "generated-";

const byId = (id) => document.getElementById(id);
const session = new Session();
// What the visitor did outlives a change of view, and nothing more.
const visitor = new Visitor();
let leaving = new AbortController();

function wanted() {
  const [path, search] = location.hash.replace(/^#\//, "").split("?");
  const query = new URLSearchParams(search);
  const name = Object.hasOwn(VIEWS, path) ? path : "try";
  return {
    name,
    isHome: name !== path,
    query,
    needsSignIn: !session.token && (VIEWS[name].needsToken || query.has("sign-in")),
  };
}

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  await session.followLink();
  const api = new Api(session, signal);
  if (wanted().isHome && session.token) await chooseHome(api);
  if (signal.aborted) return;
  const { name, query, needsSignIn } = wanted();
  const context = { api, session, visitor, query, signal, show };
  markFrame(name);
  byId("main").ariaBusy = true;
  try {
    const content = needsSignIn ? signInView(context) : await render(VIEWS[name], context);
    if (!signal.aborted) present(content);
  } catch (error) {
    if (signal.aborted) return;
    present(null);
    report(error);
  }
}

/** An owner whose site has results opens on them. If that fails, the view will say why. */
async function chooseHome(api) {
  const reply = await api.get("admin/reports", { days: LONGEST_DAYS }).catch(() => {});
  const home = reply?.shelves.some(({ lists }) => lists) ? "#/results" : "#/try";
  if (!api.signal.aborted) history.replaceState(null, "", home);
}

async function render(view, context) {
  const { api } = context;
  const [stats, site, first] = await Promise.all([
    api.get("stats"),
    api.get("dashboard/site"),
    api.get("items", { n: 1 }),
  ]);
  const generated = first.items.some(({ item }) => item.startsWith(GENERATED_PREFIX));
  byId("generated").hidden = !generated;
  if (site.has_storefront) Object.assign(byId("storefront"), { href: "shop", hidden: false });
  if (view.needsHistory && !stats.ratings && !stats.events) return welcome(context);
  return view.render({ ...context, stats, site, generated });
}

function present(content) {
  fill(byId("main"), content).ariaBusy = false;
}

function markFrame(name) {
  document.title = `${VIEWS[name].title} · Foldin`;
  byId("account").textContent = session.token ? "Sign out" : "Sign in";
  fill(byId("alert"), session.notice && h("p", session.notice));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
}

function report(error) {
  if (error.name === "AbortError") return;
  if (error.status === 401) return askForToken();
  if (!(error instanceof ApiError)) console.error(error);
  fill(byId("alert"), h("p", error.message), h("button", { onclick: show }, "Try again"));
}

function askForToken() {
  leaving.abort();
  if (session.token) session.end("The admin token has changed. Sign in again.");
  markFrame(wanted().name);
  present(signInView({ session, show }));
}

// So a view catches only the failures that it has something of its own to say about.
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  report(event.reason);
});

addEventListener("hashchange", async () => {
  session.notice = null;
  await show();
  // Someone who is moving along the tabs keeps their place.
  if (document.activeElement === document.body) byId("main").focus({ preventScroll: true });
});

byId("skip").addEventListener("click", (event) => {
  event.preventDefault();
  byId("main").focus();
});

byId("account").addEventListener("click", () => {
  const { name, isHome } = wanted();
  if (!session.token) return location.assign(`#/${isHome ? "" : name}?sign-in`);
  session.end();
  show();
});

offerThemes(byId("theme"));
show();
