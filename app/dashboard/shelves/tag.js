// The markup that puts a shelf on a page.

import { h } from "../lib/dom.js";
import { card } from "../widgets/layout.js";

const quoted = (text) => `"${text.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;

export function tagCard({ name, rank }, { public_key: key, origins }) {
  const isOfItem = rank === "similar" || rank === "together";
  const source = quoted(new URL("foldin.js", location.href).href);
  const script = [`src=${source}`, `data-key=${quoted(key ?? "YOUR_PUBLIC_KEY")}`];
  const text = [
    `<script type="module" ${script.join(" ")}${isOfItem ? ' data-item="ITEM_ID"' : ""}></script>`,
    `<foldin-shelf name="${name}" heading="You may like"></foldin-shelf>`,
  ].join("\n");
  async function onclick({ target }) {
    await navigator.clipboard.writeText(text);
    target.textContent = "Copied";
  }
  const missing = [
    !key && "FOLDIN_API_KEY and FOLDIN_PUBLIC_KEY",
    !origins.length && "FOLDIN_CORS_ORIGINS, to your site's address",
  ].filter(Boolean);
  return card(
    "The tag to paste",
    "The script goes once on every page. Its data-item is the id of the page's own item, if any.",
    h("pre", text),
    // Browsers lend the clipboard only to HTTPS and to localhost.
    navigator.clipboard && h("button", { onclick }, "Copy"),
    missing.length > 0 &&
      h("p.caution", `Before your pages can use it, set ${missing.join("; and ")}.`),
  );
}
