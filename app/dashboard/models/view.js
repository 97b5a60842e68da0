// Models: training, the scores of a version, and the versions that are kept.

import { h, refill } from "../lib/dom.js";
import { latestOnly, poll } from "../lib/timing.js";
import { intro } from "../widgets/layout.js";
import { scores } from "./scores.js";
import { trainingPanel } from "./training.js";
import { versionTable } from "./versions.js";

const RECENT_JOBS = 50;

export async function modelsView(context) {
  const { api, stats, signal } = context;
  const body = h("div.stack");
  let listing, chosen, seen;

  const refresh = latestOnly(
    () => Promise.all([api.get("admin/jobs", { n: RECENT_JOBS }), api.get("ready")]),
    ([{ jobs }, { version }]) => {
      training.show(jobs, version);
      // The listing holds every training trace, so it is fetched only when it may have changed.
      const state = String([version, jobs.map((job) => job.version).filter(Boolean)]);
      if (seen && state !== seen) change(api.get("admin/models"));
      seen = state;
    },
  );
  const training = trainingPanel(context, refresh);
  const actions = {
    activate: (version) => change(api.post(`admin/models/${version}/activate`)),
    unpin: () => change(api.delete("admin/models/pin")),
    inspect(version) {
      chosen = version;
      draw();
      body.scrollIntoView({ block: "nearest" });
    },
  };

  async function change(request) {
    listing = await request;
    chosen = listing.active;
    draw();
  }

  function draw() {
    const inspected = listing.models.find(({ version }) => version === chosen) ?? listing.models[0];
    // Versions outlive the ratings that gave the scale.
    const scale = stats.scale ?? [1, 5];
    refill(
      body,
      inspected && [scores(inspected, scale), versionTable(listing, inspected, scale, actions)],
    );
  }

  await refresh();
  await change(api.get("admin/models"));
  poll(signal, refresh);
  return [
    intro(
      "How good is it?",
      "Each training tests itself on data that it was not shown. ",
      "New ratings and events count at once; retraining refines the picture for everyone.",
    ),
    training.element,
    body,
  ];
}
