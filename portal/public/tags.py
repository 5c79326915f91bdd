"""Template filters and tags. They are built in, so no template loads them."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from django import template
from django.template import Context
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html, format_html_join
from django.utils.safestring import mark_safe

from documents.formats import codes
from documents.formats.findings import RULES
from documents.formats.impact import time_ahead, unit_of
from documents.formats.localtime import local
from documents.formats.network import OPEN_END
from documents.formats.notice import Notice, Series, Step
from documents.formats.periods import Span, iso, moment_at
from documents.queries.areas import AreaInfo, Atlas
from documents.queries.history import NoticeChange
from documents.queries.lateness import Verdict
from documents.queries.published import Published
from portal.filters.region import EVERYWHERE
from portal.kinds import PUBLIC, headlines
from portal.kinds.base import PublicKind
from portal.kinds.effects import change_in_words
from portal.public import periods
from portal.public.instants import WAS, on_the_clock
from portal.wording import words
from portal.wording.caveats import DoubtCount

_MOST_DIRECTIONS = 4  # A row of a list shows so many.
_LEAST_PERCENT = 0.1

register = template.Library()

# These parameters set the point of view and filter nothing, so links carry them from page to page.
CARRIED = ("as_of", "tz", "embed")
_OF_A_GATE = ("known_at", "days_before", "hours_before", "resolution", "align")
_OF_A_VIEW = (*_OF_A_GATE, "group_by", "compare", "installed", "view")
# The list of doubts holds the total's view in this one parameter, where it cannot change the list.
_WAY_BACK = "total"
_SAFE_IN_A_PATH = "!$&'()*+,;=/~:@"  # `reverse` leaves these same characters unquoted.

register.filter("mw", words.megawatts)
register.filter("number", words.number)
register.filter("headline", headlines.title)
register.filter("effect", headlines.effect)
register.filter("on_a_bar", headlines.on_a_bar)
register.filter("overall", headlines.overall)
register.filter("nature", words.nature)
register.filter("subject", words.subject)
register.filter("asset_name", words.asset_name)
register.filter("measured", words.measured)
register.filter("per", words.per)
register.filter("figure", headlines.figure)
register.filter("iso", iso)
register.filter("type_title", lambda code: codes.DOCUMENT_TYPES.title(code))
register.filter("business_title", lambda code: codes.BUSINESS_TYPES.title(code))
register.filter("resource_title", lambda code: codes.RESOURCE_TYPES.title(code))
register.filter("direction_title", lambda code: codes.DIRECTIONS.title(code))
register.filter("contract_title", lambda code: codes.CONTRACT_TYPES.title(code))
register.filter("auction_title", lambda code: codes.AUCTION_TYPES.title(code))
register.filter("category_title", lambda code: codes.CATEGORIES.title(code))
register.filter("reason_title", lambda code: codes.REASONS.title(code))


@register.simple_tag
def public_kinds() -> list[PublicKind]:
    return list(PUBLIC.values())


@register.filter
def when(instant: datetime | None) -> str:
    if instant is None or instant == OPEN_END:
        return "open end"
    return mark_safe(f'<time datetime="{iso(instant)}">{words.moment(instant)}</time>')


@register.filter
def badges(notice: Notice) -> str:
    nature, status = words.nature(notice), notice.status
    html = ""
    if notice.planned is not None:
        html += f'<span class="badge {nature}">{nature.title()}</span>'
    if status != "active":
        html += f' <span class="badge">{status.title()}</span>'
    return mark_safe(html)


@register.filter
def duration(stretch: Notice | Series | Step) -> str:
    return words.length(stretch.end_at - stretch.start_at) if stretch.end_at else "open-ended"


@register.filter
def nominal(notice: Notice) -> Decimal | None:
    """Return a notice's nominal power, if all its series agree on one and are not added up."""
    units = {unit_of(notice, series) for series in notice.series}
    if len(units) > 1 and notice.peak_mw() is not None:
        return None
    powers = {series.nominal_mw for series in notice.series}
    return powers.pop() if len(powers) == 1 else None


@register.filter
def is_instant(span: Span | None) -> bool:
    return span is not None and span.end <= moment_at(span.start).end


@register.filter
def fuel_and_plant(notice: Notice) -> str:
    """Describe an outage's first series by its fuel and its plant, or else by the document type."""
    first = notice.series[0] if notice.series else None
    fuel = codes.RESOURCE_TYPES.title(first.fuel) if first and first.fuel else None
    plant = first.plant_name if first and first.unit_name else None
    return " · ".join(filter(None, (fuel, plant or codes.DOCUMENT_TYPES.title(notice.type))))


@register.filter
def lateness(verdict: Verdict) -> str:
    late = timedelta(seconds=verdict.late_seconds)
    return f"{words.length(late)} late".capitalize() if late else "On time"


@register.filter
def changed(change: NoticeChange) -> str:
    return change_in_words(change)


@register.filter
def ago(instant: datetime, now: datetime) -> str:
    """Return a rough time like `3 days ago`, with the exact one as its tooltip."""
    largest_unit = " ".join(words.length(now - instant).split()[:2])
    if abs(now - instant) < timedelta(minutes=1):
        text = "just now"
    elif instant < now:
        text = f"{largest_unit} ago"
    else:
        text = f"in {largest_unit}"
    return format_html(
        '<time datetime="{}" title="{}">{}</time>', iso(instant), words.moment(instant), text
    )


@register.filter
def day(instant: datetime) -> str:
    local_time = local(instant, timezone.get_current_timezone())
    return f"{local_time.day} {local_time:%b %Y}"


@register.simple_tag(takes_context=True)
def time_input(context: Context, id: str, name: str, instant: datetime | None) -> str:
    """Return an input for a time. `portal.public.instants` explains the hidden one beside it."""
    relative_times = context.get("relative_times") or {}
    if name in relative_times:  # It stays a word, so that the form goes on moving with the clock.
        words_input = '<input id="{}" name="{}" type="text" value="{}">'
        return format_html(words_input, id, name, str(relative_times[name]))
    visible = '<input id="{}" name="{}" type="datetime-local" value="{}">'
    if not instant:
        return format_html(visible, id, name, "")
    shown, exact = on_the_clock(instant, timezone.get_current_timezone())
    hidden = format_html('<input type="hidden" name="{}{}" value="{}">', name, WAS, exact)
    return format_html(visible, id, name, shown) + hidden


@register.filter
def sender(published: Published) -> str:
    return published.sender_name or codes.KNOWN_SENDERS.get(published.notice.sender, "")


@register.filter
def outlook(notice: Notice, now: datetime) -> str:
    """Describe a notice in the news as of now: when it ended, or else all that is ahead."""
    if notice.end_at and notice.end_at <= now:
        return format_html("ended {}", ago(notice.end_at, now))
    clock = partial(words.moment_in_news, around=(now,))
    standing = ", ".join(headlines.standing(notice, now, clock))
    ahead = time_ahead(notice, now)
    if notice.status == "active" and ahead and ahead.start > now:
        return f"to come: {standing}"
    return standing


@register.filter
def whole(value: Decimal) -> str:
    return f"{value.to_integral_value(ROUND_HALF_UP):,f}"


@register.filter
def percent_of(percent: float, amount: float) -> str:
    """Format the share that an amount makes. A tiny one is neither none nor a tenth."""
    if amount and percent < _LEAST_PERCENT:
        return f"<{_LEAST_PERCENT}%"
    return f"{words.number(percent)}%"


@register.filter
def signed(value: Decimal) -> str:
    rounded = value.to_integral_value(ROUND_HALF_UP)
    plus = "+" if rounded > 0 else ""
    return plus + words.number(rounded)


@register.filter
def slip(hours: float | None) -> str:
    if hours is None:
        return "–"
    if hours == 0:
        return "none"
    way = "later" if hours > 0 else "earlier"
    return f"{words.length(timedelta(hours=hours))} {way}"


@register.filter
def direction(series: Series, atlas: Atlas) -> str:
    """Return a series' direction, like `BE → FR`, or its one area, or nothing if it has neither."""
    ends = dict.fromkeys(filter(None, (series.out_area, series.in_area)))
    return " → ".join(atlas[code].short_name for code in ends)


@register.filter
def directions(published: Published, within: Span | None) -> list[tuple[Series, str]]:
    """Return each series on a border with its own figure, if the notice has several."""
    notice = published.notice
    on_borders = _on_borders(notice)
    if len(on_borders) < 2:
        return []
    rows = []
    for series in on_borders[:_MOST_DIRECTIONS]:
        series_alone = replace(notice, series=(series,))
        rows.append((series, headlines.effect(series_alone, within)))
    return rows


@register.filter
def more_directions(notice: Notice) -> int:
    """Return how many series `directions` leaves out."""
    return len(_on_borders(notice)[_MOST_DIRECTIONS:])


def _on_borders(notice: Notice) -> list[Series]:
    border_series = []
    for series in notice.series:
        if series.in_area and series.out_area:
            border_series.append(series)
    return border_series


@register.filter
def share_in(published: Published, shares: dict[int, Decimal]) -> Decimal | None:
    return shares.get(published.sequence)


@register.filter
def gigawatts(mw: Decimal) -> str:
    decimals = 0 if mw >= 10_000 else 1
    return f"{mw / 1000:.{decimals}f}"


@register.simple_tag(takes_context=True)
def kept(context: Context, *dropped: str) -> str:
    """Return hidden inputs that carry this page's other parameters through a form."""
    left_out = {*dropped, "page"}
    pairs = []
    for name, value in _query(context):
        if value and name not in left_out:
            pairs.append((name, value))
    return format_html_join("", '<input type="hidden" name="{}" value="{}">', pairs)


@register.simple_tag(takes_context=True)
def calendar_at(context: Context, view: str, day: date) -> str:
    """Return the address of the calendar's month, week or day that has this day in it."""
    changes: dict[str, Any] = dict.fromkeys(("month", "week", "day", "page", "start"))
    changes[view] = day.isoformat()[: len("2026-01")] if view == "month" else day.isoformat()
    return here(context, **changes)


@register.simple_tag(takes_context=True)
def window_at(context: Context, span: Span) -> str:
    """Return this page's address for another period, which moves with today if this one does."""
    if {"start", "end"}.isdisjoint(context.get("relative_times") or ()):
        return here(context, start=iso(span.start), end=iso(span.end), page=None)
    zone = timezone.get_current_timezone()
    start = periods.from_today(span.start, context["clock"], zone)
    end = periods.from_today(span.end, context["clock"], zone)
    return here(context, start=start, end=end, page=None)


@register.filter
def flag_title(flag: str) -> str:
    return RULES[flag].title if flag in RULES else flag


@register.filter
def area(code: str, atlas: Atlas) -> AreaInfo:
    return atlas[code]


@register.filter
def places(published: Published, atlas: Atlas) -> str:
    return words.places(published.notice, published.areas, atlas)


@register.simple_tag
def unavailable(notice: Notice, series: Series, step: Step) -> Decimal | None:
    return notice.unavailable(series, step)


def _address(path: str, query: list[tuple[str, str]], changes: dict[str, Any]) -> str:
    """Return a path with a changed query. A change to None or "" takes the parameter out."""
    pairs = []
    for name, value in query:
        if value and name not in changes:
            pairs.append((name, value))
    for name, value in changes.items():
        if value not in (None, ""):
            pairs.append((name, str(value)))
    return f"{path}?{urlencode(pairs, safe=':/,')}" if pairs else path


def _query(context: Context) -> list[tuple[str, str]]:
    """Return the name and value of each of this page's parameters, repeated ones included."""
    request = context.get("request")
    pairs = []
    if request:
        for name, values in request.GET.lists():
            pairs += [(name, value) for value in values]
    return pairs


def _query_with_only(context: Context, names: Collection[str]) -> list[tuple[str, str]]:
    pairs = []
    for name, value in _query(context):
        if name in names:
            pairs.append((name, value))
    return pairs


@register.simple_tag(takes_context=True)
def link(context: Context, view: str, *args: str, **changes: Any) -> str:
    """Return the address of a page, with this page's `as_of`, time zone, `embed` and `area=all`."""
    carried = []
    for name, value in _query(context):
        if name in CARRIED or (name, value) == ("area", EVERYWHERE):
            carried.append((name, value))
    return _address(reverse(view, args=args), carried, changes)


@register.filter
def of(address: str, key: str) -> str:
    """Put a key into an address that `link` made for the key "ID".

    This spares a long table from calling `reverse` for each row.
    """
    return address.replace("/ID/", f"/{quote(key, safe=_SAFE_IN_A_PATH)}/", 1)


@register.simple_tag(takes_context=True)
def filtered(context: Context, view: str, **changes: Any) -> str:
    """Return the address of a page, with this page's filter."""
    filter_names = context.get("filter_names") or ()
    return _address(reverse(view), _query_with_only(context, (*CARRIED, *filter_names)), changes)


@register.simple_tag(takes_context=True)
def in_period(context: Context, view: str, **changes: Any) -> str:
    """Return the address of another view, for the period that the visitor has chosen, if any."""
    start, end = context.get("period") or (None, None)
    relative_times = context.get("relative_times") or {}
    period = periods.for_view(view, start, end, context.get("now"), relative_times)
    changes = period | changes
    if context.get("outage_filter") and view in periods.OUTAGE_VIEWS:
        return filtered(context, view, **changes)
    return link(context, view, **changes)


@register.simple_tag(takes_context=True)
def listed(context: Context, **changes: Any) -> str:
    """Return the address of the list of this page's outages."""
    place_filter = context.get("place_filter") or {}
    return filtered(context, "outage-list", **(place_filter | changes))


@register.simple_tag(takes_context=True)
def doubts_of(context: Context, count: DoubtCount) -> str:
    """Return the address of the list of notices behind one of this page's totals."""
    changes = {"start": iso(count.span.start), "end": iso(count.span.end)}
    is_of_another_time = count.as_of is not None and count.as_of != context.get("as_of")
    if count.as_of and is_of_another_time:
        changes["as_of"] = iso(count.as_of)
    kept = ["counts"]
    if count.at_gate:
        kept += _OF_A_GATE
    changes.update(_query_with_only(context, kept))

    if context.get("is_the_total"):
        # Both pages read a period alike, but without one each looks around its own `as_of`.
        if _query_with_only(context, ("start", "end")) or not is_of_another_time:
            del changes["start"], changes["end"]
        view = dict(_query_with_only(context, _OF_A_VIEW))
        if is_of_another_time:
            view["as_of"] = context["request"].GET.get("as_of", "")
        changes[_WAY_BACK] = urlencode(view)
    return filtered(context, "doubts", **(context.get("place_filter") or {}), **changes)


@register.simple_tag(takes_context=True)
def total_in_doubt(context: Context) -> str:
    """Return the address of the total whose doubts this page lists, as the reader last saw it."""
    changes: dict[str, str | None] = {"page": None, _WAY_BACK: None}
    way_back = context["request"].GET.get(_WAY_BACK, "")
    for name, value in parse_qsl(way_back, keep_blank_values=True):
        if name in (*_OF_A_VIEW, "as_of"):
            changes[name] = value
    return _address(reverse("availability"), _query(context), changes)


@register.simple_tag(takes_context=True)
def here(context: Context, **changes: Any) -> str:
    """Return the address of this page, with some parameters changed."""
    return _address(context["request"].path, _query(context), changes)


@register.simple_tag(takes_context=True)
def unfiltered(context: Context) -> str:
    """Return this page's address without its filter, keeping `as_of` and the zone if valid."""
    valid = set(CARRIED).difference(context["faults"])
    return _address(context["request"].path, _query_with_only(context, valid), {})
