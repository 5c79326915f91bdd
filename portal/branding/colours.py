"""The shades of an accent colour that can be read in each theme, by the contrast of WCAG."""

LEAST_CONTRAST = 4.5
# Of the backgrounds in site.css on which each shade stands, these give it the least contrast.
LIGHT = "#dfebfa"
DARK = "#1b3553"
MASTHEAD = "#10202f"


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour.removeprefix("#")))


def _linear(channel: int) -> float:
    """Return the light of an sRGB channel, from 0 to 1, by the formula of WCAG 2."""
    share = channel / 255
    if share <= 0.04045:
        return share / 12.92
    return float(((share + 0.055) / 1.055) ** 2.4)


def _luminance(colour: str) -> float:
    red, green, blue = [_linear(channel) for channel in _channels(colour)]
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _mixed(colour: str, grey: int, percent: int) -> str:
    """Return a colour moved towards a grey. #ff0000 with 50% of black, which is 0, is #7f0000."""
    channels = [channel + (grey - channel) * percent // 100 for channel in _channels(colour)]
    return f"#{bytes(channels).hex()}"


def contrast(first: str, second: str) -> float:
    darker, lighter = sorted(map(_luminance, (first, second)))
    return (lighter + 0.05) / (darker + 0.05)


def readable(accent: str, background: str) -> str:
    """Return the accent, with as little black or white mixed in as it needs on a background."""
    black_or_white = 0 if _luminance(background) > 0.5 else 255
    for percent in range(100):
        shade = _mixed(accent, black_or_white, percent)
        if contrast(shade, background) >= LEAST_CONTRAST + 0.2:
            return shade
    return _mixed(accent, black_or_white, 100)


def stylesheet(accent: str) -> str:
    light = readable(accent, LIGHT)
    dark = readable(accent, DARK)
    mast = readable(accent, MASTHEAD)
    return (
        f":root {{ --accent: {mast}; }}\n"
        f":root {{ --link: {light}; --focus: {light}; --primary-fill: {light}; }}\n"
        "@media (prefers-color-scheme: dark) {\n"
        f"  :root {{ --link: {dark}; --focus: {dark}; --primary-fill: {dark}; }}\n"
        "}\n"
    )
