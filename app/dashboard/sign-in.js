// The form that asks for the admin token.

import { h } from "./lib/dom.js";
import { field } from "./widgets/layout.js";

export function signInView({ session, show }) {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const problem = h("p.problem", { role: "alert" });

  async function onsubmit(event) {
    event.preventDefault();
    problem.textContent = "";
    if (await session.begin(token.value.trim())) {
      await show();
      document.querySelector("main").focus({ preventScroll: true });
    } else {
      problem.textContent = "That is not the admin token.";
      token.select();
    }
  }

  return h(
    "form.card.narrow",
    { onsubmit },
    h("h1", "Sign in"),
    h("p.muted", "The admin token lets you see results, edit shelves, load files and retrain."),
    // Password managers file a secret under a user's name.
    h("input", { autocomplete: "username", value: "admin", hidden: true }),
    field("Admin token", token),
    problem,
    h("button.primary", { type: "submit" }, "Continue"),
    h(
      "p.note",
      "The token is the value of ",
      h("code", "FOLDIN_ADMIN_TOKEN"),
      ". If you have not set that, it is in the home folder on the server, by default in ",
      h("code", "foldin-data/admin-token"),
      ". This tab keeps it until you close it or sign out.",
    ),
  );
}
