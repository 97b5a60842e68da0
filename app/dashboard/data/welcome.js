// What to do first, for a service with no ratings.

import { h } from "../lib/dom.js";
import { poll } from "../lib/timing.js";
import { card, intro } from "../widgets/layout.js";

const FILE = "user,item,rating\nada,dune,5\nada,emma,3\nbo,dune,4";

export function welcome({ api, signal, show }, stats) {
  poll(signal, async () => {
    const { ratings, events } = await api.get("stats");
    if (ratings || (events && !stats.events)) show();
  });
  if (stats.events) return eventsAlone();
  const request = [
    `curl ${new URL("ratings", location.href)} \\`,
    "  -H 'Content-Type: application/json' \\",
    `  -d '{"user": "ada", "item": "dune",`,
    `       "rating": 5}'`,
  ];
  return [
    intro(
      "No ratings yet. Start by adding some.",
      "Foldin learns from who rated what, then recommends and says how sure it is. ",
      "It needs no tuning: give it ratings in any one of these ways.",
    ),
    h(
      "div.columns.three",
      card(
        "Upload a file",
        "CSV, Excel, JSON Lines or Parquet. You see a preview before anything is stored.",
        h("pre", FILE),
        h("a.button.primary", { href: "#/data" }, "Upload ratings"),
      ),
      card(
        "Send them from your app",
        "Each one counts in the very next prediction.",
        h("pre", request.join("\n")),
      ),
      card(
        "Use the command line",
        "Import your own file. Or stop this server, and look around a generated sample first.",
        h("pre", "foldin import ratings.csv"),
        h("pre", "foldin demo"),
      ),
    ),
  ];
}

const eventsAlone = () =>
  intro(
    "This view needs ratings",
    "The service has events alone. They are enough for lists: look up a user under ",
    h("a", { href: "#/data" }, "Data"),
    " to see theirs.",
  );
