// Data: what is stored, a look-up, and the upload.

import { fill, h } from "../lib/dom.js";
import { intro } from "../widgets/layout.js";
import { lookUp } from "./lookup.js";
import { summary } from "./summary.js";
import { upload } from "./upload.js";

export function dataView(context) {
  const stored = h("div.stack", overview(context));

  async function imported() {
    const { api } = context;
    const [stats, site] = await Promise.all([api.get("stats"), api.get("dashboard/site")]);
    fill(stored, overview({ ...context, stats, site, query: new URLSearchParams() }));
  }

  return [stored, upload(context, imported)];
}

function overview(context) {
  if (!context.stats.items) return firstStep();
  const lead = "Everything that is stored now, including what came after the last training.";
  return [intro("What it learns from", lead), summary(context), lookUp(context)];
}

const firstStep = () =>
  intro(
    "No history yet. Upload a file to start.",
    "It needs a column for the user and one for the item, and is best with a time in each row. ",
    "Titles, descriptions and prices can follow in a file of items.",
  );
