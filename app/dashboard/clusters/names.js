// Gives the model's numbered clusters names that people can tell apart.

import { nameOf } from "../lib/format.js";
import { sum } from "../lib/numbers.js";
import { hue } from "../widgets/plot.js";
import { distinctThemes } from "./themes.js";

/**
 * Each side's clusters, in the order that shows structure. Every one has its `index` in the API's
 * arrays, a `label`, a `detail`, a `colour`, and its `share` of that side.
 */
export function clusterNames(clusters) {
  const sets = arranged(clusters.item_order, clusters.item_clusters);
  const typicals = sets.map(({ index }) => clusters.item_clusters[index].typical_items);
  const themes = distinctThemes(typicals);
  const item = sets.map((set, place) => {
    const [typical, { topic, theme }] = [typicals[place], themes[place]];
    const examples = typical.slice(0, 2).map(nameOf).join(", ");
    const detail = theme ?? (examples ? `such as ${examples}` : null);
    return { ...set, label: `Set ${place + 1}`, typical, topic, theme, detail };
  });
  const groups = arranged(clusters.user_order, clusters.user_clusters);
  const taken = new Set();
  const user = groups.map((group, place) => {
    const liked = favourites(clusters.block_means, group, groups, item);
    const names = tastes(liked).find((one) => !taken.has(String(one.toSorted())));
    taken.add(String(names?.toSorted()));
    const [letter, detail] = [letters(place), names && `likes ${names.join(", ")}`];
    return { ...group, letter, label: `Group ${letter}`, detail };
  });
  return { version: clusters.version, blocks: clusters.blocks, user, item };
}

function arranged(order, clusters) {
  const total = sum(clusters.map(({ size }) => size));
  return order.map((index, place) => ({
    index,
    share: clusters[index].size / total,
    colour: hue(place, order.length),
  }));
}

/** The sets that a group rates above what users at large give them, the clearest first. */
function favourites(means, group, groups, sets) {
  const edge = ({ index, share }) => {
    const usual = sum(groups.map((other) => other.share * means[other.index][index]));
    // A set with next to no items says little about anyone.
    return (means[group.index][index] - usual) * Math.sqrt(share);
  };
  return sets.filter((set) => edge(set) > 0).sort((a, b) => edge(b) - edge(a));
}

/** Ways to list what a group likes, the plainest first. One title alone is no taste. */
function tastes(sets) {
  const named = ({ topic, label }) => (topic?.endsWith("”") ? `${topic} items` : (topic ?? label));
  const topics = [...new Set(sets.map(named))];
  const labels = sets.map(({ label }) => label);
  const starts = (names) => names.slice(0, 3).map((_, last) => names.slice(0, last + 1));
  return [...starts(topics), ...starts(labels)];
}

const letters = (place) =>
  (place >= 26 ? letters(Math.floor(place / 26) - 1) : "") + String.fromCharCode(65 + (place % 26));
