// Data: what is stored, a look-up, and the upload.

import { fill, h } from "../lib/dom.js";
import { intro } from "../widgets/layout.js";
import { lookUp } from "./lookup.js";
import { summary } from "./summary.js";
import { upload } from "./upload.js";

export function dataView(context) {
  const stored = h("div.stack");
  const draw = (stats) => fill(stored, stats.ratings ? overview({ ...context, stats }) : firstStep());
  draw(context.stats);
  return [stored, upload(context, async () => draw(await context.api.get("stats")))];
}

const overview = (context) => [
  intro("What it learns from", "Everything that is stored now, including what came after the last training."),
  summary(context.stats),
  lookUp(context),
];

const firstStep = () =>
  intro(
    "No ratings yet. Upload a file to start.",
    "It needs a column each for the user, the item and the rating. Titles can follow in a second file.",
  );
