"""Users' text, made safe for the page.

viser's `add_html` takes raw HTML, and its markdown is MDX, which can run code. So no user's word
goes into markdown, and all HTML is built by `tag`, which escapes whatever it did not make itself.
"""

import html
from typing import NamedTuple

from adcs_core.text import printable

_LONGEST = 600  # characters


class Html(NamedTuple):
    """Markup that is safe: made by `tag`, or a constant in this package."""

    markup: str


def tag(name: str, *children: object, css: str = "", **attributes: str) -> Html:
    """Return an element of the class `css`."""
    named = ({"class": css} if css else {}) | attributes
    opening = "".join(f' {key}="{html.escape(value)}"' for key, value in named.items())
    inner = "".join(
        child.markup if isinstance(child, Html) else _escaped(child) for child in children
    )
    return Html(f"<{name}{opening}>{inner}</{name}>")


def plain(text: object, longest: int = _LONGEST) -> str:
    """Return text of a bounded length, with control characters spelt out."""
    words = printable(str(text))
    return words if len(words) <= longest else words[: longest - 1] + "…"


def _escaped(text: object) -> str:
    return html.escape(plain(text))


def swatch(colour: str, label: object, shape: str = "line") -> Html:
    """Return an entry of a legend. The shapes are in `page.css`."""
    mark = tag("i", css=f"adcs-{shape}", style=f"color: {colour}")
    return tag("span", mark, label, css="adcs-key")
