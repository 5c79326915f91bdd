"""The notices behind a sum's doubts, and the caveats of figures that are no plain sum."""

from dataclasses import replace
from typing import NamedTuple

from documents.formats.periods import Span
from documents.queries.availability import availability
from documents.queries.doubts import DoubtedNotice, Doubts
from documents.queries.origins import credit_for
from documents.queries.related import on_its_whole_plant
from documents.queries.selection import Selection
from portal.sums.parameters import AvailabilityFilter
from portal.wording.caveats import Caveats


class DoubtList(NamedTuple):
    notices: list[DoubtedNotice]
    caveats: Caveats


def doubt_list(form: AvailabilityFilter, span: Span | None) -> DoubtList:
    """Return the doubted notices of the sum that a form asks for. Raises BacktestTooLong."""
    selection = form.selection()
    if span is None or span.start >= span.end:
        return DoubtList([], Caveats.of(selection).with_coverage(selection, selection.period()))
    gate = form.gate(span)
    sums = availability(selection, span, None, form.atlas, gate=gate)
    assert sums.losses is not None
    notices = Doubts(selection, sums.losses, span, gate).notices()
    return DoubtList(notices, Caveats.of_sum(selection, sums, span, gate))


def caveats_of_record(
    selection: Selection, span: Span | None, left_out: int | None = None
) -> Caveats:
    """Return the caveats of one resource's record. `span` is None if it has no record."""
    caveats = Caveats.of(selection, left_out)
    if span is None:
        return caveats.with_coverage(selection, selection.period())
    caveats = caveats.with_doubts_during(selection, span)
    # A unit's record includes the notices on its whole plant.
    (code,) = selection.resources
    for of_plant in on_its_whole_plant(code, replace(selection, start=span.start, end=span.end)):
        doubts = Caveats().with_doubts_during(of_plant, of_plant.period()).doubts
        caveats = caveats.worst_of(Caveats(doubts=doubts))
    return caveats


def caveats_of_consumption(selection: Selection, summed: list[str], span: Span | None) -> Caveats:
    """Return the caveats of these zones' sums. Doubts would count confidential notices."""
    caveats = Caveats(credit=credit_for(selection))
    caveats = caveats.with_coverage(selection, span or selection.period())
    uncovered = []
    for zone in caveats.uncovered:
        if zone.code not in summed:
            uncovered.append(zone)
    return caveats._replace(uncovered=tuple(uncovered))
