"""Numbers, times and notices as people read them.

Times are written in Django's active time zone. `portal.kinds.headlines` builds on these words to
describe a whole notice.
"""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import Decimal

from django.utils import timezone

from documents.formats import codes
from documents.formats.areas import AREAS
from documents.formats.findings import plural
from documents.formats.impact import FlowDirection
from documents.formats.localtime import local
from documents.formats.notice import Asset, Notice, Series, Terms
from documents.formats.periods import Resolution
from documents.formats.summaries import Block
from documents.queries.areas import Atlas

_MONTHS = list(calendar.month_abbr)
_MINUTES_IN = {"year": 525_600, "day": 1440, "hour": 60, "minute": 1}
# This is an instant as `periods.iso` writes it. A `Span` is two of them, with a slash between.
_INSTANT = r"\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_QUOTED_OR_TIMES = re.compile(rf"{_QUOTED}|(?<!\S)(?P<times>{_INSTANT}(?:/{_INSTANT})?)")


def number(value: Decimal | float) -> str:
    """Format a number for reading. A float is a rough figure, and gets one decimal at most."""
    if not value:
        return "0"
    text = f"{value:,f}" if isinstance(value, Decimal) else f"{value:,.1f}"
    if "." in text:
        text = text.rstrip("0").removesuffix(".")
    return text.replace("-", "\N{MINUS SIGN}")


def megawatts(value: Decimal | float | None) -> str:
    return "unknown" if value is None else f"{number(value)}\N{NO-BREAK SPACE}MW"


def measured(value: Decimal | float | None, unit: str | None) -> str:
    """Format a figure with its unit or currency."""
    if value is None:
        return "–"
    if unit == "MAW":
        return megawatts(value)
    # Money with cents keeps both digits, as in 12.50 EUR. A whole or a finer amount is as it is.
    if unit in codes.CURRENCIES and value == round(value, 2) and value != round(value):
        return f"{value:,.2f}\N{NO-BREAK SPACE}{unit}".replace("-", "\N{MINUS SIGN}")
    unit_title = codes.UNITS.titles.get(unit, unit) if unit else ""
    return f"{number(value)}\N{NO-BREAK SPACE}{unit_title}".strip()


def per(resolution: Resolution) -> str:
    """Name a resolution for use after "per" or "each", such as `hour` or `15 minutes`."""
    return resolution.in_words()


def day(value: date) -> str:
    return f"{value.day} {_MONTHS[value.month]} {value.year}"


def moment(instant: datetime) -> str:
    """Format an instant in the active zone, with the zone's name: `25 Oct 2026 02:30 CEST`."""
    return moments([instant])[0]


def with_local_times(text: str) -> str:
    """Put the UTC times of a finding into the active zone. What it quotes stays as it was typed.

    `It began at 2027-01-02T04:00Z.` becomes `It began at 2 Jan 2027 05:00 CET.`
    """
    return _QUOTED_OR_TIMES.sub(_as_local_times, text)


def _as_local_times(match: re.Match[str]) -> str:
    if match["times"] is None:
        return match[0]
    texts = match["times"].split("/")
    try:
        instants = [datetime.fromisoformat(text) for text in texts]
    except ValueError:  # It only looks like a time, so it is somebody's own text.
        return match[0]
    return " until ".join(moments(instants))


def moment_in_news(instant: datetime, around: Iterable[datetime]) -> str:
    """Format an instant like `10 March 11:00 CET`, with a year unless all of `around` share it."""
    zone = timezone.get_current_timezone()
    local_time = local(instant, zone)
    day = f"{local_time.day} {local_time:%B}"
    for other in around:
        if local(other, zone).year != local_time.year:
            day += f" {local_time.year}"
            break
    return f"{day} {local_time:%H:%M} {local_time.tzname()}"


def from_until(start: datetime, end: datetime) -> str:
    return f"from {moment(start)} until {moment(end)}"


def moments(instants: list[datetime]) -> list[str]:
    zone = timezone.get_current_timezone()
    texts = []
    for instant in instants:
        time = local(instant, zone)
        # A chart needs hundreds of these, and `strftime` takes four times as long.
        texts.append(
            f"{time.day} {_MONTHS[time.month]} {time.year} "
            f"{time.hour:02}:{time.minute:02} {time.tzname()}"
        )
    return texts


def length(delta: timedelta) -> str:
    """Format a duration in its largest unit and the next one: `3 days 4 hours`.

    The rest is dropped, so 3 days and 20 minutes are `3 days`.
    """
    minutes = int(abs(delta).total_seconds()) // 60
    parts = []
    for unit, size in _MINUTES_IN.items():
        count, minutes = divmod(minutes, size)
        if count:
            parts.append(plural(count, unit))
        elif parts:
            break
    return " ".join(parts[:2]) or "under a minute"


def asset_name(asset: Asset) -> str:
    return asset.name or asset.location or asset.resource or "Restricted asset"


def subject(series: Series) -> str | None:
    """Return the name of the unit, plant or asset that is out, if the series names one."""
    if series.unit or series.unit_name:
        return series.unit_name or series.plant_name or series.unit
    if series.plant or series.plant_name:
        return series.plant_name or series.plant
    if series.assets:
        others = len(series.assets) - 1
        name = asset_name(series.assets[0])
        return f"{name} and {others} more" if others else name
    return None


def direction(way: FlowDirection) -> str:
    """Return a direction like `BE → FR`. An area that is not built in goes by its code."""
    names = []
    for code in way:
        if code in AREAS:
            names.append(AREAS[code].short_name)
        else:
            names.append(code)
    return " → ".join(names)


def places(notice: Notice, areas: tuple[str, ...], atlas: Atlas) -> str:
    """List a notice's areas by short name, with an arrow for each direction of a border."""
    directions = []
    for series in notice.series:
        if series.in_area and series.out_area and series.in_area != series.out_area:
            directions.append((series.out_area, series.in_area))

    names = []
    on_borders: set[str] = set()
    for out_area, in_area in dict.fromkeys(directions):
        on_borders |= {out_area, in_area}
        out_name, in_name = atlas[out_area].short_name, atlas[in_area].short_name
        if (in_area, out_area) not in directions:
            names.append(f"{out_name} → {in_name}")
        elif out_area < in_area:  # Both directions share one entry.
            names.append(f"{out_name} ↔ {in_name}")

    other_names = []
    for code in areas:
        if code not in on_borders:
            other_names.append(atlas[code].short_name)
    return ", ".join(names + sorted(other_names))


def figure(series: Series) -> str:
    """Return one figure for a network or capacity series: its total, or the range of its levels."""
    terms = series.terms or Terms()
    money = series.money()
    if money is not None:
        return measured(money, terms.currency)
    energy = series.energy()
    if energy is not None:
        return measured(energy, terms.measure)
    levels = []
    for step in series.steps:
        if step.quantity is not None:
            levels.append(step.quantity)
    if not levels:
        return "no figure"
    for step in series.steps:
        # The `quantity` of a summary's block is only its lowest figure.
        if isinstance(step, Block) and step.highest is not None:
            levels.append(step.highest)
    lowest, highest = min(levels), max(levels)
    if lowest == highest:
        return measured(highest, terms.measure)
    return f"{number(lowest)} to {measured(highest, terms.measure)}"


def nature(notice: Notice) -> str:
    return {True: "planned", False: "forced", None: "unstated"}[notice.planned]
