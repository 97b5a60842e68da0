// Light or dark: the system's choice, until the button overrides it.

import { recall, remember } from "./storage.js";

const KEY = "foldin-theme";

export function offerThemes(button) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = recall("localStorage", KEY);
  const isDark = () => (chosen ? chosen === "dark" : system.matches);

  function apply() {
    document.documentElement.style.colorScheme = chosen ?? "";
    button.ariaPressed = isDark();
  }

  button.addEventListener("click", () => {
    const dark = !isDark();
    // Choosing what the system has goes back to following it.
    chosen = dark === system.matches ? null : dark ? "dark" : "light";
    remember("localStorage", KEY, chosen);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
