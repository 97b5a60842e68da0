// The kept versions, and the buttons that roll back and forward.

import { h } from "../lib/dom.js";
import { activity, moment, onScale } from "../lib/format.js";
import { card, table } from "../widgets/layout.js";

const HEADINGS = ["Version", "Status", "Miss", "Model", "Learned from", "Trained"];

/** `actions` has inspect(version), activate(version) and unpin(). */
export function versionTable(listing, inspected, scale, actions) {
  const rows = listing.models.map((one) => [
    h(
      "button.quiet",
      {
        "data-key": `version ${one.version}`,
        "aria-label": `Show the scores of version ${one.version}`,
        "aria-pressed": one === inspected,
        onclick: () => actions.inspect(one.version),
      },
      one.version,
    ),
    status(one, listing.active, actions),
    h("span.number", miss(one, scale)),
    one.model,
    h("span.number", activity(one)),
    h("span.number", moment(one.created_at)),
  ]);
  return card(
    "Versions",
    "Pick a number to see its scores. Rolling back takes effect at once, and loses no data.",
    listing.pinned && pin(listing.active, actions),
    table("Kept versions", HEADINGS, rows),
  );
}

function miss({ held_out: held, ratings }, scale) {
  if (held) return onScale(held.rmse, scale, 2);
  return ratings ? "untested" : "no ratings";
}

function status({ version, active, defect }, serving, { activate }) {
  if (active) return h("span.badge", "Serving");
  if (defect) return h("span.problem", `Unfit: ${defect}`);
  const verb = version < serving ? "Roll back" : "Switch";
  const attributes = {
    "aria-label": `${verb} to version ${version}`,
    onclick: () => activate(version),
  };
  return h("button", attributes, verb);
}

const pin = (version, { unpin }) =>
  h(
    "div.caution.split.wrap",
    h(
      "p",
      `You rolled back to version ${version}. It keeps serving, even as newer ones are trained.`,
    ),
    h("button", { onclick: unpin }, "Follow the newest again"),
  );
