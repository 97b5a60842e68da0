"""The generated shop's own site, which only `foldin demo` serves.

It stands for a shop's server: it writes pages that have the tag, and sends each order as purchases.
"""

import json
import zlib
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import cast

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from foldin.app.demo.films import GENRES, sample_items
from foldin.app.demo.showings import FOR_YOU, SIMILAR, TOGETHER, TRENDING
from foldin.app.errors import Problem
from foldin.app.http.dependencies import WriterDep
from foldin.app.routes.dashboard import HEADERS, POLICY
from foldin.store.records.events import Event
from foldin.store.records.item_edits import ItemEdit
from foldin.store.records.values import check_id

router = APIRouter(include_in_schema=False)

# shop.js keeps the cart in this cookie, as ids with dots between.
CART_COOKIE, GUEST_COOKIE = "demo_cart", "foldin_guest"
PAGE = Template(Path(__file__).with_name("storefront.html").read_text())
PRODUCTS = {item.id: item for item in sample_items()}
SHELF = """<foldin-shelf name="{name}" heading="{heading}" cart="{cart}"><template>
  <a class="foldin-card" data-field="item" data-prefix="shop?item=">
    <img class="foldin-image" data-field="item" data-prefix="shop/poster?item=" alt="">
    <span class="foldin-title" data-field="title"></span>
    <span class="foldin-price" data-field="price"></span>
  </a>
</template></foldin-shelf>"""
POSTER = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100">
<path d="M0 0h100v100H0z" fill="hsl({hue} 45% 32%)"/>
<circle cx="{x}" cy="{y}" r="{radius}" fill="hsl({hue} 60% 58%)"/>
<text x="8" y="91" fill="#fff" font-family="sans-serif" font-size="9">{kind}</text></svg>"""


@router.get("/shop")
async def get_page(request: Request, item: str = "", page: str = "home") -> HTMLResponse:
    cart, key = _cart_of(request), request.app.state.settings.public_key.get_secret_value()
    if item:
        content = _product(_find(item)) + _shelf(SIMILAR, "More like this")
    elif page == "cart":
        content = _cart(cart) + (_shelf(TOGETHER, "Often bought with these", cart) if cart else "")
    else:
        title = "Thank you. Your order is in the report." if page == "thanks" else "Films to keep"
        shelves = _shelf(FOR_YOU, "Picked for you") + _shelf(TRENDING, "Popular now")
        content = f"<h1>{title}</h1>{shelves}"
    text = PAGE.substitute(key=escape(key), item=escape(item), count=len(cart), content=content)
    policy = POLICY.replace("form-action 'none'", "form-action 'self'")
    return HTMLResponse(text, headers=HEADERS | {"Content-Security-Policy": policy})


@router.post("/shop")
async def check_out(request: Request, writer: WriterDep) -> Response:
    """A visitor can edit the cookie, so it counts only if it names a guest."""
    if (guest := request.cookies.get(GUEST_COOKIE, "")).startswith("guest-"):
        user = check_id(guest)
        await writer.add_events([Event(user, item.id, "purchase") for item in _cart_of(request)])
    reply = RedirectResponse("shop?page=thanks", 303)
    reply.delete_cookie(CART_COOKIE)
    return reply


@router.get("/shop/poster")
async def get_poster(item: str) -> Response:
    (kind,), lot = _find(item).categories or [""], zlib.crc32(item.encode())
    hue = 200 + 55 * [*GENRES, "Snacks"].index(kind)
    picture = POSTER.format(kind=kind, hue=hue, x=lot % 97, y=lot % 53, radius=18 + lot % 19)
    return Response(picture, media_type="image/svg+xml")


def _find(item: str) -> ItemEdit:
    if item not in PRODUCTS:
        raise Problem(404, "The shop has no such product.")
    return PRODUCTS[item]


def _cart_of(request: Request) -> list[ItemEdit]:
    ids = dict.fromkeys(request.cookies.get(CART_COOKIE, "").split("."))
    return [PRODUCTS[name] for name in ids if name in PRODUCTS]


def _shelf(name: str, heading: str, cart: Sequence[ItemEdit] = ()) -> str:
    ids = json.dumps([item.id for item in cart])
    return SHELF.format(name=name, heading=heading, cart=escape(ids))


def _price(item: ItemEdit) -> float:
    return cast(float, (item.attributes or {})["price"])


def _product(item: ItemEdit) -> str:
    return f"""<div class="product"><img src="shop/poster?item={item.id}" alt=""><div class="stack">
      <h1>{escape(item.title or "")}</h1><p>{escape(item.description or "")}</p>
      <p class="figure">${_price(item):.2f}</p>
      <p><button class="primary" data-add="{item.id}">Add to cart</button></p></div></div>"""


def _cart(cart: Sequence[ItemEdit]) -> str:
    if not cart:
        return '<h1>Your cart is empty</h1><p><a href="shop">Look around</a></p>'
    rows = "".join(
        f'<li><a href="shop?item={it.id}">{escape(it.title or "")}</a>${_price(it):.2f}</li>'
        for it in cart
    )
    return f"""<form class="card" method="post" action="shop"><h1>Your cart</h1>
      <ul class="rows">{rows}</ul>
      <button class="primary">Pretend to pay ${sum(map(_price, cart)):.2f}</button></form>"""
