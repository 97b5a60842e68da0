// Gives the model's numbered clusters names that people can tell apart.

import { nameOf } from "../lib/format.js";
import { indexOfMost, sum } from "../lib/numbers.js";
import { shareBars } from "../widgets/bars.js";
import { hue } from "../widgets/plot.js";

const MOST_SHOWN = 10;

/** Each side's clusters in the order that shows structure: { index, label, detail, share, colour }. */
export function clusterNames(clusters) {
  const item = arranged(clusters.item_order, clusters.item_clusters);
  const user = arranged(clusters.user_order, clusters.user_clusters);
  item.forEach((cluster, place) => {
    cluster.typical = clusters.item_clusters[cluster.index].typical_items;
    cluster.label = `Set ${place + 1}`;
    cluster.theme = theme(cluster.typical) ?? cluster.label;
    cluster.detail = cluster.typical.length ? cluster.theme : null;
  });
  user.forEach((cluster, place) => {
    cluster.label = `Group ${letters(place)}`;
    cluster.letter = letters(place);
    cluster.detail = leaning(clusters.block_means, cluster, user, item);
  });
  return { version: clusters.version, user, item };
}

/** Memberships as bars. Of many clusters, only the largest shares are shown. */
export function signature(clusters, memberships) {
  const rows = clusters.map((cluster) => ({ ...cluster, share: memberships[cluster.index] }));
  const largest = rows.toSorted((a, b) => b.share - a.share).slice(0, MOST_SHOWN);
  return shareBars(rows.filter((row) => largest.includes(row)), Math.max(largest[0].share, 0.5));
}

function arranged(order, clusters) {
  const total = sum(clusters.map(({ size }) => size));
  return order.map((index, place) => ({
    index,
    share: clusters[index].size / total,
    colour: hue(place, order.length),
  }));
}

/** The category that most of the typical items have, or else the most typical title. */
function theme(typical) {
  const categories = typical.flatMap((item) => item.categories);
  const counts = categories.map((name) => categories.filter((other) => other === name).length);
  if (Math.max(...counts) > 0.6 * typical.length) return categories[indexOfMost(counts)];
  return typical.length ? `like ${nameOf(typical[0])}` : null;
}

/** The set that a group rates furthest above what users at large give it. */
function leaning(means, group, user, item) {
  if (user.length < 2 || item.length < 2) return null;
  const edges = item.map(({ index, share }) => {
    const usual = sum(user.map((other) => other.share * means[other.index][index]));
    // A set with next to no items says little about anyone.
    return (means[group.index][index] - usual) * Math.sqrt(share);
  });
  return `leans to ${item[indexOfMost(edges)].theme.replace(/^like /, "")}`;
}

const letters = (place) =>
  (place >= 26 ? letters(Math.floor(place / 26) - 1) : "") + String.fromCharCode(65 + (place % 26));
