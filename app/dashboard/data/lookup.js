// Looks up one user or item.

import { clusterNames } from "../clusters/names.js";
import { fill, h } from "../lib/dom.js";
import { activity, plain } from "../lib/format.js";
import { latestOnly } from "../lib/timing.js";
import { intervalBar, signature } from "../widgets/bars.js";
import { card, field, lookUpAddress, lookUpLink, select, titleOf } from "../widgets/layout.js";

const LISTED = 8;

export function lookUp({ api, stats, query }) {
  const side = select({ user: "User", item: "Item" });
  const id = h("input", { required: true, maxlength: 256 });
  const result = h("div.found", { "aria-live": "polite" });
  const find = latestOnly(
    async () => {
      // Browsers resolve these in a path, however they are encoded.
      if (/^\.\.?$/.test(id.value)) return h("p.muted", "A browser cannot ask for this id.");
      return (side.value === "user" ? findUser : findItem)(api, id.value, stats.scale);
    },
    (content) => fill(result, content),
  );
  const onsubmit = (event) => {
    event.preventDefault();
    history.replaceState(null, "", lookUpAddress(side.value, id.value));
    find();
  };
  const form = h(
    "form.inline",
    { onsubmit },
    field("Kind", side),
    field("Id", id),
    h("button", "Look up"),
  );
  const element = card(
    "Look up",
    "What the model makes of one user or item. An item can also be found by its title.",
    form,
    result,
  );
  side.value = query.has("item") ? "item" : "user";
  id.value = query.get(side.value) ?? "";
  if (id.value) find().then(() => requestAnimationFrame(() => element.scrollIntoView()));
  return element;
}

async function findUser(api, id, scale) {
  const path = encodeURIComponent(id);
  const list = await api.get(`recommend/${path}`, { n: LISTED });
  if (list.basis.user === "unknown") return h("p.muted", "No user has the id ", h("bdi", id), ".");
  const [user, { ratings }, { events }] = await Promise.all([
    api.get(`users/${path}`),
    api.get(`users/${path}/ratings`, { n: LISTED }),
    api.get(`users/${path}/events`, { n: LISTED }),
  ]);
  const known =
    list.basis.user === "trained"
      ? "All were in the last training."
      : "Some are newer than the model, and count already.";
  return [
    h("h3.name", "User ", h("bdi", id)),
    h("p.muted", `${activity(user)}. ${known}`),
    h(
      "div.columns.three",
      ratings.length > 0 &&
        itemList(user.ratings > LISTED ? "Some of their ratings" : "Their ratings", ratings, (one) =>
          h("strong.number", plain(one.rating)),
        ),
      events.length > 0 &&
        itemList("Their latest events", events, (one) => h("bdi.muted", one.type)),
      itemList("Recommended", list.items, (one) => intervalBar(one, scale)),
      await mix(api, "user", user),
    ),
  ];
}

async function findItem(api, id) {
  const { items } = await api.get("items", { q: id, n: 1000 });
  const match = items.find(({ item }) => item === id) ?? (items.length === 1 && items[0]);
  if (!items.length) return h("p.muted", "No item has the id or title ", h("bdi", id), ".");
  if (!match) return itemList("Matching titles", items.slice(0, LISTED));
  const path = encodeURIComponent(match.item);
  const [item, similar] = await Promise.all([
    api.get(`items/${path}`),
    api.get(`similar/items/${path}`, { n: LISTED }),
  ]);
  const facts = [
    activity(item),
    item.categories.join(", "),
    item.hidden && "hidden from lists",
  ];
  return [
    h("h3.name", titleOf(item)),
    h("p.muted", "Id ", h("bdi", item.item), " · ", facts.filter(Boolean).join(" · ")),
    h("div.columns", itemList("Similar items", similar.items), await mix(api, "item", item)),
  ];
}

function itemList(title, items, aside) {
  const rows = items.map((one) =>
    h("li", lookUpLink("item", one.item, titleOf(one)), aside?.(one)),
  );
  return h("div", h("h4", title), h("ul.rows.tight", rows.length ? rows : h("li.muted", "None.")));
}

async function mix(api, side, { memberships }) {
  if (!memberships) return null;
  const names = clusterNames(await api.get("clusters"));
  return h("div", h("h4", "Signature"), signature(names[side], memberships));
}
