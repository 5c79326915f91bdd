"""A stored series as the values of a part of the network form, and whether it fits one."""

from datetime import date, datetime, tzinfo

from documents.formats.envelope import COMPLEMENTARY
from documents.formats.localtime import local, midnight, month_span
from documents.formats.network import COSTS, OPEN_END
from documents.formats.notice import Cause, Notice, Series, Step, Terms
from documents.formats.periods import HOUR, Resolution
from ingest.rules.network import ELEMENT_CONSTRAINT
from portal.backoffice.forms.local_time import LAST_YEAR
from portal.backoffice.forms.nested import Values
from portal.backoffice.notices.network_modes import (
    INTERVAL_MINUTES,
    OFFERED_DIRECTIONS,
    OFFERED_REASONS,
    OFFERED_RESOURCE_TYPES,
    NetworkMode,
)


def new_year(year: int, zone: tzinfo) -> datetime:
    return midnight(date(year, 1, 1), zone)


def _measure_key(series: Series) -> str:
    """Return what the field `measure` has for a series. It may be none that the form offers."""
    length = series.steps[0].resolution
    return str(length.minutes) if length and not length.follows_calendar else "MAW"


def _first_day(series: Series) -> date:
    """Go by noon, as a sender in a neighbouring time zone may start the evening before."""
    return local(series.start_at + 12 * HOUR, series.zone).date()


def _first_reason(series: Series) -> Cause:
    return series.reasons[0] if series.reasons else Cause("")


def part_values(notice: Notice, series: Series) -> Values:
    terms = series.terms or Terms()
    reason, text = _first_reason(series)
    day = _first_day(series)
    rows = []
    for step in series.steps:
        rows.append({"start": step.start_at, "figure": step.quantity})
    return {
        "mode_key": notice.type,
        "mrid": series.mrid,
        "business_type": series.business_type,
        "area": series.in_area,
        "out_area": series.out_area,
        "in_area": series.in_area,
        "direction": terms.direction,
        "resource_type": terms.resource_type,
        "assets": [asset.resource for asset in series.assets],
        "completed_on": terms.completed_on,
        "start": series.start_at,
        "end": None if series.end_at == OPEN_END else series.end_at,
        "measure": _measure_key(series),
        "year": day.year,
        "month": day,
        "amount": series.steps[0].amount,
        "currency": terms.currency,
        "reason": "" if reason == COMPLEMENTARY else reason,
        "text": text,
        "rows": rows,
    }


def fits_a_part(mode: NetworkMode, series: Series) -> bool:
    """Say whether a part has a field for all that a series says, so that nothing is dropped."""
    if not series.steps or series.gaps() or len(series.reasons) > 1:
        return False
    return _has_fields_for(mode, series) and _can_write_steps_of(mode, series)


def _has_fields_for(mode: NetworkMode, series: Series) -> bool:
    terms = series.terms or Terms()
    reason, text = _first_reason(series)
    # By the name of a field, this has what the series says there. No mode has `party` or
    # `redispatched`, so a series with either never fits.
    stated = {
        "resource_type": terms.resource_type,
        "direction": terms.direction,
        "completed_on": terms.completed_on,
        "reason": None if reason == COMPLEMENTARY else reason,
        "text": text,
        "assets": series.assets,
        "party": terms.party,
        "amount": any(step.amount is not None for step in series.steps),
        "redispatched": any(step.redispatched is not None for step in series.steps),
    }
    choices = {
        "resource_type": OFFERED_RESOURCE_TYPES,
        "direction": OFFERED_DIRECTIONS,
        "reason": OFFERED_REASONS,
    }
    for name, value in stated.items():
        if not value:
            continue
        if name not in mode.fields:
            return False
        if name in choices and value not in choices[name]:
            return False
    return True


def _can_write_steps_of(mode: NetworkMode, series: Series) -> bool:
    if mode.figure:
        terms = series.terms or Terms()
        if not terms.counts_energy:
            return True
        # The form has one length of interval for all the steps of a part.
        lengths = {step.resolution for step in series.steps}
        is_offered = INTERVAL_MINUTES.get(_measure_key(series)) is not None
        return mode.reports_measures and len(lengths) == 1 and is_offered

    day, zone = _first_day(series), series.zone
    if mode.key == COSTS:
        amount = series.steps[0].amount
        whole_month = Step(*month_span(day, zone), amount=amount, resolution=Resolution(months=1))
        return series.in_area == series.out_area and series.steps == (whole_month,)

    start = new_year(min(day.year, LAST_YEAR), zone)
    end = new_year(min(day.year + 1, LAST_YEAR), zone)
    return series.business_type == ELEMENT_CONSTRAINT and series.steps == (Step(start, end),)
