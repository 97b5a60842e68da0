// The demo shop's cart. All that it tells Foldin is the one call of `track`.

document.querySelector("[data-add]")?.addEventListener("click", async ({ target }) => {
  const cart = document.cookie.match(/(?:^|; )demo_cart=([^;]+)/)?.[1].split(".") ?? [];
  const added = [...new Set([...cart, target.dataset.add])];
  document.cookie = `demo_cart=${added.join(".")}; path=/; samesite=lax`;
  await window.foldin?.track("cart", target.dataset.add);
  location.assign("shop?page=cart");
});
