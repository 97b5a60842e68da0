// Data: what is stored, a look-up, and the upload.

import { fill, h } from "../lib/dom.js";
import { intro } from "../widgets/layout.js";
import { lookUp } from "./lookup.js";
import { summary } from "./summary.js";
import { upload } from "./upload.js";

export function dataView(context) {
  const stored = h("div.stack", overview(context));

  async function imported() {
    const stats = await context.api.get("stats");
    fill(stored, overview({ ...context, stats, query: new URLSearchParams() }));
  }

  return [stored, upload(context, imported)];
}

function overview(context) {
  if (!context.stats.ratings && !context.stats.events) return firstStep();
  const lead = "Everything that is stored now, including what came after the last training.";
  return [intro("What it learns from", lead), summary(context.stats), lookUp(context)];
}

const firstStep = () =>
  intro(
    "No ratings yet. Upload a file to start.",
    "It needs a column each for the user, the item and the rating. Titles can follow in a second file.",
  );
