"""Checking an uploaded logo."""

import io
import re

from lxml import etree

from documents.formats import parsing
from documents.formats.findings import Unreadable

MAX_BYTES, MAX_PIXELS, SHOWN = 2 * 1024 * 1024, 25_000_000, (640, 160)
SVG = "image/svg+xml"
_ACTIVE = {"script", "foreignobject", "iframe", "a", "set", "animate", "handler"}
_OUTSIDE = re.compile(r"""url\(\s*(?!['"]?\s*(#|data:))|@import""", re.IGNORECASE)


class BadLogo(Exception):
    pass


def checked(data: bytes) -> tuple[bytes, str]:
    """Return what to store of a file, and its media type. Raises BadLogo."""
    if len(data) > MAX_BYTES:
        raise BadLogo(f"A logo has up to {MAX_BYTES >> 20} MiB.")
    if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return _drawing(data), SVG
    return _picture(data), "image/png"


def _picture(data: bytes) -> bytes:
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
    picture.save(written := io.BytesIO(), "PNG")
    return written.getvalue()


def _drawing(data: bytes) -> bytes:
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
        if name in _ACTIVE or any(key.startswith("on") for key in values):
            raise BadLogo(
                "This SVG has a script, a link or an animation. Save it as a plain image."
            )
        embedded = re.match(r"#|data:image/(png|jpe?g|gif|webp);", values.get("href", "#"))
        if not embedded or _OUTSIDE.search(" ".join([element.text or "", *values.values()])):
            raise BadLogo("This SVG refers to another file. Save it with everything embedded.")
    return etree.tostring(root)
