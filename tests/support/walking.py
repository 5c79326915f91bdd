"""Every route of the site, so that a test of all routes covers new ones too."""

import re
from itertools import product

from django.urls import URLResolver, get_resolver

from tests.support.files import unzipped

SIGNED_IN = ("/backoffice/", "/admin/")
_PARAMETER = re.compile(r"\(\?P<[^)]+\)|<[^>]+>")


def routes(resolver=None, prefix=""):
    """Each route as its pattern and its view class, if it has one."""
    for entry in (resolver or get_resolver()).url_patterns:
        if isinstance(entry, URLResolver):
            yield from routes(entry, prefix + str(entry.pattern))
        else:
            yield f"/{prefix}{entry.pattern}", getattr(entry.callback, "view_class", None)


def address(pattern, values):
    parts = _PARAMETER.split(re.sub(r"[$^]", "", pattern))
    return "".join(part + value for part, value in zip(parts, (*values, ""), strict=True))


def addresses(pattern, keys):
    """The pattern with each of `keys` for each parameter, and the last key for the others."""
    count = len(_PARAMETER.findall(pattern))
    ways = product(keys, repeat=count)
    return (address(pattern, values) for values in ways if values.count(keys[-1]) >= count - 1)


def parameters(view):
    form = getattr(view, "takes", None)
    return form.base_fields if form else {}


def body(response):
    """All the text of a response, from inside archives too."""
    content = b"".join(response.streaming_content) if response.streaming else response.content
    return _unpacked(content) + str(response.headers)


def _unpacked(content):
    if not content.startswith(b"PK"):
        return content.decode(errors="replace")
    return "".join(name + _unpacked(data) for name, data in unzipped(content).items())
