"""An MkDocs hook that turns formulas into MathML, so that the manual needs no script for them."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)


def on_page_content(page_html: str, **_: object) -> str:
    """Replace each formula that the arithmatex extension has marked."""

    def typeset(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _FORMULA.sub(typeset, page_html)
