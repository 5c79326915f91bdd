"""The shades of an accent colour that can be read in each theme, by the contrast of WCAG."""

LEAST_CONTRAST = 4.5
# Of the backgrounds in site.css on which each shade stands, these give it the least contrast.
LIGHT, DARK, MASTHEAD = "#dfebfa", "#1b3553", "#10202f"


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour.removeprefix("#")))


def _luminance(colour: str) -> float:
    parts = (channel / 255 for channel in _channels(colour))
    red, green, blue = (p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts)
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)


def contrast(first: str, second: str) -> float:
    darker, lighter = sorted(map(_luminance, (first, second)))
    return (lighter + 0.05) / (darker + 0.05)


def readable(accent: str, background: str) -> str:
    """Return the accent, with as little black or white mixed in as it needs on a background."""
    far = 0 if _luminance(background) > 0.5 else 255
    mixed = (bytes(c + (far - c) * n // 100 for c in _channels(accent)) for n in range(101))
    shades = (f"#{channels.hex()}" for channels in mixed)
    return next(shade for shade in shades if contrast(shade, background) >= LEAST_CONTRAST + 0.2)


def stylesheet(accent: str) -> str:
    light, dark, mast = (readable(accent, on) for on in (LIGHT, DARK, MASTHEAD))
    return (
        f":root {{ --accent: {mast}; }}\n"
        f":root {{ --link: {light}; --focus: {light}; --primary-fill: {light}; }}\n"
        "@media (prefers-color-scheme: dark) {\n"
        f"  :root {{ --link: {dark}; --focus: {dark}; --primary-fill: {dark}; }}\n"
        "}\n"
    )
