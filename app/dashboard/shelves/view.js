// Shelves: edit one beside its preview, take its tag, and test it.

import { h } from "../lib/dom.js";
import { experimentCard, startButton } from "../results/experiment.js";
import { card, field, intro } from "../widgets/layout.js";
import { optionsForm, saveShelf, shelfAddress } from "./options.js";
import { previewCard } from "./preview.js";
import { tagCard } from "./tag.js";

const BUILT_IN = ["for-you", "again", "similar", "together", "trending", "best-sellers", "newest"];
const NAME = "[A-Za-z0-9][A-Za-z0-9_.\\-]{0,63}";
// The rules offer the attributes of so many of the best-known items.
const SAMPLED = 100;

export async function shelvesView({ api, query, site, show }) {
  const [{ shelves }, { shelves: reports }, { items }] = await Promise.all([
    api.get("admin/shelves"),
    api.get("admin/reports"),
    api.get("items", { n: SAMPLED }),
  ]);
  const busiest = reports
    .toSorted((a, b) => b.lists - a.lists)
    .find((one) => shelves.some(({ name }) => name === one.shelf));
  const wanted = query.get("name") ?? busiest.shelf;
  const shelf = shelves.find(({ name }) => name === wanted) ?? shelves[0];
  const form = optionsForm(shelf, items, () => ((save.disabled = false), preview.soon()));
  const preview = previewCard(api, form.read, items.find((item) => !item.hidden));
  const problem = h("p.problem", { role: "alert" });
  const reload = () => (history.replaceState(null, "", shelfAddress(shelf.name)), show());

  async function onclick() {
    try {
      await saveShelf(api, { ...form.read(), name: shelf.name, experiment: shelf.experiment });
    } catch (error) {
      if (error.status !== 422 && !(error instanceof SyntaxError)) throw error;
      problem.textContent = error.message;
      return;
    }
    await reload();
  }

  const words = shelf.experiment ? "Save, and start its test anew" : "Save";
  const save = h("button.primary", { disabled: true, onclick }, words);
  const actions = h("div.inline", save, removeButton(api, shelf.name, reload));
  const report = reports.find((one) => one.shelf === shelf.name);
  await preview.update();
  return [
    intro("Your shelves", "A shelf is a list with a name. A change reaches your pages at once."),
    picker(api, shelves, shelf),
    h(
      "div.columns.editor",
      card(`Options of ${shelf.name}`, null, form.element, problem, actions),
      preview.element,
      h("div.stack", tagCard(shelf, site), tests(api, shelf, report, reload)),
    ),
  ];
}

function picker(api, shelves, current) {
  const links = shelves.map(({ name }) =>
    h("a.button", { href: shelfAddress(name), "aria-current": name === current.name }, name),
  );
  const title = "Letters, digits, - . and _";
  const name = h("input", { required: true, pattern: NAME, title });
  async function onsubmit(event) {
    event.preventDefault();
    // A name that is taken opens that shelf, and leaves it as it is.
    if (!shelves.some((one) => one.name === name.value)) await saveShelf(api, { name: name.value });
    location.assign(shelfAddress(name.value));
  }
  return h(
    "div.split.wrap.picker",
    h("div.chips", { role: "group", "aria-label": "Shelves" }, links),
    h("form.inline", { onsubmit }, field("A new shelf's name", name), h("button", "Add")),
  );
}

function removeButton(api, name, removed) {
  const words = BUILT_IN.includes(name) ? "Restore the defaults" : "Delete";
  const button = h("button.quiet", words);
  button.addEventListener("click", async () => {
    if (button.textContent === words) button.textContent = `${words}? Press again`;
    else await api.delete(`admin/shelves/${name}`).then(removed);
  });
  return button;
}

function tests(api, shelf, report, changed) {
  const hasRun = report?.experiment || report?.past_experiments.length > 0;
  const kinds = shelf.rank === "popular" ? ["none"] : ["popular", "none"];
  return [
    !shelf.experiment &&
      card(
        "Does it earn its place?",
        "Half of the visitors get best-sellers instead, or a fifth get no shelf. " +
          "You may look at the result every day.",
        h("div.inline", kinds.map((kind) => startButton(api, shelf, kind, changed))),
      ),
    hasRun && experimentCard(api, report, shelf, changed),
  ];
}
