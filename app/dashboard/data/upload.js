// Uploads a file: first as a dry run for a preview, then for good.

import { fill, h, refill } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";
import { card, field, select } from "../widgets/layout.js";
import { inFormTerms, optionFields } from "./options.js";
import { importReport } from "./report.js";

const TITLE = "Upload a file";
const LEAD =
  "CSV, a workbook, JSON Lines, Parquet or a zip. You see a preview before anything is stored.";
const KINDS = {
  events: "Events: orders, views and the like",
  ratings: "Ratings: user, item, rating",
  items: "Items: titles, prices and the like",
};

export function upload({ api, session, generated, stats, query }, imported) {
  if (!session.token) {
    const href = `#/data?${query}&sign-in`;
    return card(TITLE, LEAD, h("a.button.primary", { href }, "Sign in to upload"));
  }
  const kind = select(KINDS, {
    name: "kind",
    onchange: () => fill(fields, optionFields(kind.value)),
  });
  const likeliest = stats.ratings > stats.events ? "ratings" : "events";
  kind.value = Object.hasOwn(KINDS, query.get("kind")) ? query.get("kind") : likeliest;
  const file = h("input", { type: "file" });
  const fields = h("div.fields", optionFields(kind.value));
  const options = h("details.options", h("summary", "Reading options"), fields);
  const outcome = h("div.stack.outcome", { "aria-live": "polite" });
  const controls = h(
    "fieldset.stack",
    h("div.inline", field("The file holds", kind), field("File", file)),
    options,
  );
  const form = h(
    "form",
    { onchange: () => preview(), onsubmit: (event) => event.preventDefault() },
    controls,
  );

  async function send(dry_run) {
    const given = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    refill(
      outcome,
      h("p.muted", dry_run ? "Reading the file…" : "Importing…"),
      h("progress", { "aria-label": "Uploading" }),
    );
    controls.disabled = !dry_run;
    try {
      return { report: await api.upload("admin/import", { ...given, dry_run }, file.files[0]) };
    } catch (error) {
      if (error.status === 401) throw error;
      return { error };
    } finally {
      controls.disabled = false;
    }
  }

  function show({ report, error }) {
    if (error) {
      options.open ||= error.status === 422;
      refill(outcome, h("p.problem", inFormTerms(error.message)));
    } else if (report?.dry_run) {
      const confirm = h("button.primary", { onclick: store }, "Import this file");
      refill(
        outcome,
        h("div.split.wrap", h("h3", "Preview. Nothing is stored yet."), confirm),
        importReport(report),
      );
    } else {
      refill(outcome, report && [done(report), importReport(report)]);
    }
  }

  const preview = latestOnly(() => (file.files.length ? send(true) : {}), show);

  async function store() {
    const result = await send(false);
    show(result);
    if (!result.report) return;
    file.value = "";
    await imported();
    outcome.scrollIntoView({ block: "nearest" });
  }

  return card(TITLE, LEAD, generated && mixingCaution(), form, outcome);
}

const mixingCaution = () =>
  h(
    "p.caution",
    "A file uploaded here is added to the generated sample. To replace the sample, stop the demo and run ",
    h("code", "foldin demo FILE"),
    ".",
  );

const done = ({ changed }) =>
  h(
    "p.success",
    h("strong", "Imported."),
    ` New or changed: ${count(changed)}. `,
    h("a", { href: "#/try" }, "Try it"),
  );
