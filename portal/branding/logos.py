"""Checking an uploaded logo, and telling whether it needs a dark ground."""

import io
import re
from contextlib import suppress

from lxml import etree

from documents.formats import parsing
from documents.formats.findings import Unreadable

MAX_BYTES = 2 * 1024 * 1024
MAX_PIXELS = 25_000_000
SHOWN = (640, 160)  # A larger picture is scaled down to fit this width and height.
SVG = "image/svg+xml"
_ACTIVE_ELEMENTS = {"script", "foreignobject", "iframe", "a", "set", "animate", "handler"}
_OUTSIDE_REFERENCE = re.compile(r"""url\(\s*(?!['"]?\s*(#|data:))|@import""", re.IGNORECASE)
_PAINT = re.compile(r"""(?:fill|stroke|stop-color)\s*[:=]\s*["']?(#?\w+(?:\([^)]*\))?)""")
# On a scale of greys from 0 to 255, these are hard to see on white, and on the header.
# Pure red is 76, and shows well on both.
_LIGHT_FROM, _DARK_UNTIL = 190, 70


class BadLogo(Exception):
    pass


def checked(data: bytes) -> tuple[bytes, str]:
    """Return what to store of a file, and its media type. Raises BadLogo."""
    if len(data) > MAX_BYTES:
        raise BadLogo(f"A logo has up to {MAX_BYTES >> 20} MiB.")
    if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return _checked_svg(data), SVG
    return _redrawn_as_png(data), "image/png"


def is_light(data: bytes, media_type: str) -> bool:
    """Say whether more of a checked logo would be lost on white than on the dark header."""
    greys = _greys_of_svg(data) if media_type == SVG else _greys_of_picture(data)
    return sum(greys[_LIGHT_FROM:]) > sum(greys[:_DARK_UNTIL])


def _greys_of_picture(data: bytes) -> list[int]:
    """Count the pixels of each grey, but for those that show the ground."""
    from PIL import Image  # It is slow to import.

    with Image.open(io.BytesIO(data)) as picture:
        visible = picture.getchannel("A").point(lambda opacity: 255 if opacity > 127 else 0)
        return picture.convert("L").histogram(visible)


def _greys_of_svg(data: bytes) -> list[int]:
    """Count how often a drawing names a colour of each grey. Nothing here can draw it."""
    from PIL import ImageColor

    root = etree.fromstring(data)
    # Drawing programs fill these white, though they are never seen.
    etree.strip_elements(root, "{*}clipPath", "{*}mask")
    greys = [0] * 256
    for colour in _PAINT.findall(etree.tostring(root, encoding="unicode")):
        with suppress(ValueError):  # It is "none", or a gradient's address.
            grey = ImageColor.getcolor(colour, "L")
            assert isinstance(grey, int)
            greys[min(grey, 255)] += 1
    for shape in root.iter("{*}path", "{*}text", "{*}rect", "{*}circle", "{*}polygon"):
        if not shape.xpath("ancestor-or-self::*[@fill or @class or contains(@style, 'fill')]"):
            greys[0] += 1  # A shape that names no colour is black.
    return greys


def _redrawn_as_png(data: bytes) -> bytes:
    """Return a picture drawn anew, so that nothing but its pixels is served."""
    from PIL import Image, ImageOps  # It is slow to import.

    try:
        with Image.open(io.BytesIO(data), formats=["PNG", "JPEG", "WEBP", "GIF"]) as given:
            if given.width * given.height > MAX_PIXELS:
                raise BadLogo(f"A logo has up to {MAX_PIXELS:,} pixels.")
            picture = ImageOps.exif_transpose(given)
            if picture.mode.startswith("I"):  # Converting would clip its 16 bits of grey to 8.
                picture = picture.point(lambda grey: grey / 256)
            picture = picture.convert("RGBA")
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise BadLogo("This is no whole PNG, JPEG, WebP, GIF or SVG image.") from None
    picture.thumbnail(SHOWN)
    picture.info.clear()
    written = io.BytesIO()
    picture.save(written, "PNG")
    return written.getvalue()


def _checked_svg(data: bytes) -> bytes:
    """Return an SVG written anew, unless it can run anything or load another file."""
    try:
        # Drawing programs write a DOCTYPE that defines nothing.
        root = parsing.parse(re.sub(rb"<!DOCTYPE svg[^\[>]*>", b"", data, count=1))
    except Unreadable as error:
        raise BadLogo(f"This SVG cannot be read. {error}") from None
    if root.tag != "{http://www.w3.org/2000/svg}svg":
        raise BadLogo("This is XML or HTML, but no SVG image.")
    for element in root.iter(etree.Element):
        name = etree.QName(element).localname.lower()
        values = {etree.QName(key).localname.lower(): text for key, text in element.items()}
        if name in _ACTIVE_ELEMENTS or any(key.startswith("on") for key in values):
            raise BadLogo(
                "This SVG has a script, a link or an animation. Save it as a plain image."
            )
        embedded = re.match(r"#|data:image/(png|jpe?g|gif|webp);", values.get("href", "#"))
        if not embedded or _OUTSIDE_REFERENCE.search(
            " ".join([element.text or "", *values.values()])
        ):
            raise BadLogo("This SVG refers to another file. Save it with everything embedded.")
    return etree.tostring(root)
