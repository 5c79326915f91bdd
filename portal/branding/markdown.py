"""The operator's texts as HTML. They can carry no script, as HTML in them is shown as text."""

import re

from django.utils.safestring import SafeString
from markdown_it import MarkdownIt


class _Markdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        scheme = re.match(r"\s*([^/?#]*?):", url)
        return scheme is None or scheme[1].lower() in ("http", "https", "mailto", "tel")


# Pages load nothing from other hosts, so there are no images. An address needs its line breaks.
_MARKDOWN = (
    _Markdown("commonmark", {"html": False, "breaks": True}).enable("table").disable("image")
)


def as_html(text: str) -> SafeString:
    tokens = _MARKDOWN.parse(text)
    levels = [int(token.tag[1]) for token in tokens if token.type == "heading_open"]
    top = min(levels, default=1)
    for token in tokens:
        token.attrs.pop("style", None)  # The site's policy forbids the styles that align columns.
        if token.type.startswith("heading_"):  # The page's title is the one first-level heading.
            token.tag = f"h{min(int(token.tag[1]) - top + 2, 6)}"
    return SafeString(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))
