"""Which answers other sites may show in a frame, and where the links of an embedded page lead.

Only a view whose policy says `may_be_framed` can be framed, and only by the sites in
`GRIDNOTICE_EMBED_ORIGINS`. Every other answer forbids it, whichever layer has made it.
"""

import html
import re
from collections.abc import Callable
from urllib.parse import parse_qs, unquote, urlsplit

from csp.constants import HEADER as CSP_HEADER
from csp.utils import build_policy
from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.urls import Resolver404, resolve

from portal.policy import policy_of

Handler = Callable[[HttpRequest], HttpResponseBase]

EMBEDDED, NOT_EMBEDDED = ("true", "1"), ("false", "0", "")  # The values of the parameter `embed`.

# Templates escape `<`, `>` and `"` in all text, so these only match the portal's own markup.
_LINK_TAG = re.compile(r"<a\s[^>]*>")
_HREF = re.compile(r'\shref="([^"]*)"')


def may_be_framed(path: str) -> bool:
    try:
        policy = policy_of(resolve(path).func)
    except Resolver404:
        return False
    return policy is not None and policy.may_be_framed


def is_embedded(request: HttpRequest) -> bool:
    """Say whether a request is for a public page without its header and footer."""
    return request.GET.get("embed", "").lower() in EMBEDDED and may_be_framed(request.path_info)


def frame_headers(get_response: Handler) -> Handler:
    """Say who may frame an answer. As the first middleware, it sees kept answers and 304s too."""

    def handle(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if settings.EMBED_ORIGINS and may_be_framed(request.path_info):
            _allow_named_sites(response)
        else:
            _forbid_frames(response)
        return response

    return handle


def _allow_named_sites(response: HttpResponseBase) -> None:
    # A browser replaces its stored policy with that of a 304, so this must be the whole policy.
    response[CSP_HEADER] = build_policy(replace={"frame-ancestors": settings.EMBED_ORIGINS})
    del response["X-Frame-Options"]  # It cannot name a site.


def _forbid_frames(response: HttpResponseBase) -> None:
    response["X-Frame-Options"] = "DENY"
    if response.status_code != 304:  # A 304 must leave the browser's stored policy as it is.
        response.setdefault(CSP_HEADER, "frame-ancestors 'none'")


def with_links_for_a_frame(page: str) -> str:
    """Return an embedded page in which every link works from inside a frame.

    A link to `/areas/` becomes one to `/areas/?embed=true`. One to `/alerts/`, to a download or to
    another site opens a new tab, as it could not be shown in the frame. This is done on the
    finished page, so that it holds for every template and for the operator's own texts.
    """
    return _LINK_TAG.sub(lambda match: _link_for_a_frame(match[0]), page)


def _link_for_a_frame(tag: str) -> str:
    href = _HREF.search(tag)
    if href is None or href[1].startswith("#") or re.search(r'\starget="', tag):
        return tag
    leaving_the_frame = f'<a target="_blank"{tag.removeprefix("<a")}'
    if not href[1].startswith("/") or href[1].startswith("//"):
        return leaving_the_frame

    address = urlsplit(html.unescape(href[1]))
    if "embed" in parse_qs(address.query):  # The tags for links to pages have carried it along.
        return tag
    if not may_be_framed(unquote(address.path)):
        return leaving_the_frame
    query = f"{address.query}&embed=true".removeprefix("&")
    embedded_address = html.escape(address._replace(query=query).geturl())
    return tag.replace(href[0], f' href="{embedded_address}"')
