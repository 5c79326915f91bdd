"""What an upload does, in the words of the audit log: to what, with the old and new values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils.functional import cached_property

from documents.formats import codes, stepwise
from documents.formats.allocation import YES, Instance
from documents.formats.findings import plural
from documents.formats.items import ITEMS, title_of
from documents.formats.notice import Notice, Series, Step, Terms
from documents.formats.periods import Span, iso
from documents.formats.summaries import LONG, count_of
from documents.formats.values import plain
from documents.models.audit import differences
from documents.queries.areas import Atlas
from documents.queries.published import summaries
from ingest.checking import Checked
from ingest.stages.filing import FilingTarget

_RETRACTED = {"cancelled": "cancelled", "withdrawn": "withdrew"}
_SHOWN = 5


class Act(NamedTuple):
    action: str
    detail: str


class Auditor:
    """The audit log's words for a batch of notices. `current` has revision ids by document id."""

    def __init__(self, current: Mapping[str, int], atlas: Atlas) -> None:
        self._current, self.atlas = current, atlas

    @cached_property
    def _before(self) -> dict[str, Notice]:
        return {one.id: one.notice for one in summaries(self._current.values(), masked=False)}

    def act(self, checked: Checked, destination: FilingTarget | None) -> Act:
        label, notice = _label(checked), checked.notice
        if checked.refusals or not (notice and destination):
            cause = "".join(f": {finding.text}" for finding in checked.refusals[:1])
            return Act("had an upload rejected", f"{label}{cause}")
        if destination.repeats:
            return Act("repeated an upload", f"{label}: nothing has changed.")
        before, self._before[destination.id] = self._before.get(destination.id), notice
        brief = any(_is_long(one) for one in (before, notice) if one)
        edges = defaultdict[str, set[datetime]](set)
        for series in () if brief else (*notice.series, *(before.series if before else ())):
            edges[series.mrid].update(step.start_at for step in series.steps[1:])
        old, new = (dict(self._facts(one, brief, edges)) if one else {} for one in (before, notice))
        names = ", ".join(list(dict.fromkeys(map(self._subject, notice.series)))[:_SHOWN])
        said = differences(old, new) or ("its figures" if brief else "no change in its values")
        action = _RETRACTED.get(notice.status) or ("revised" if before else "published")
        return Act(action, f"{label}{names and f', on {names}'}: {said}.")

    def _subject(self, series: Series) -> str:
        names = [series.unit_name or series.plant_name or series.unit or series.plant]
        names += [asset.name or asset.resource for asset in series.assets[:_SHOWN]]
        if series.in_area and series.out_area:
            names.append(_border(series.out_area, series.in_area, self.atlas))
        return ", ".join(filter(None, names)) or f"series {series.mrid}"

    def _facts(
        self, notice: Notice, brief: bool, edges: Mapping[str, set[datetime]]
    ) -> Iterator[tuple[str, object]]:
        """Yield a notice's values. `edges` has the times at which either revision has a step."""
        yield "status", notice.status
        yield "nature", {True: "planned", False: "forced", None: None}[notice.planned]
        yield "start", notice.start_at
        yield "end", notice.end_at
        reasons = (text or codes.REASONS.title(code) for code, text in notice.reasons)
        yield "reason", " ".join(reasons)
        yield "expected by", notice.problem and notice.problem.delivery_at
        for series in notice.series:
            name = f"series {series.mrid}" if notice.series[1:] else "figure"
            yield name if notice.series[1:] else "subject", self._subject(series)
            if brief:
                figures = [step.quantity for step in series.steps if step.quantity is not None]
                lowest = min(figures, default=None)
                yield f"{name}, steps", count_of(series.steps)
                yield f"{name}, lowest", lowest
                continue
            terms = series.terms or Terms(measure="MAW")
            yield from ((name, _figures(step, terms)) for step in series.steps[:1])
            for at in sorted(edges[series.mrid]):
                for step in stepwise.overlapping(series.steps, Span(at, at + timedelta.resolution)):
                    yield f"{name} from {iso(at)}", _figures(step, terms)


def _is_long(notice: Notice) -> bool:
    return sum(1 + count_of(series.steps) for series in notice.series) > LONG


def _figures(step: Step, terms: Terms) -> str:
    unit = codes.UNITS.titles.get(terms.measure or "")
    figures = [(step.quantity, unit), (step.feed_in, unit), (step.amount, terms.currency)]
    figures += [(step.price, f"{terms.currency} as price")]
    for zone in step.zones:
        figures += [(zone.import_mw, "MW of import"), (zone.export_mw, "MW of export")]
    return ", ".join(f"{plain(figure)} {name}" for figure, name in figures if figure is not None)


def _label(checked: Checked) -> str:
    type, mrid, number = (getattr(checked.document, n, None) for n in ("type", "mrid", "revision"))
    if not (type or mrid):
        return checked.name or "An unreadable file"
    title = title_of(type) if type else "Document"
    return f"{title} {mrid or 'without mRID'}" + (f", revision {number}" if number else "")


def _border(out_area: str, in_area: str, atlas: Atlas) -> str:
    return " to ".join(dict.fromkeys(atlas[end].short_name for end in (out_area, in_area)))


def act_on_instances(changes: Sequence[tuple[Instance | None, Instance]], atlas: Atlas) -> Act:
    """Describe an allocation configuration, from each changed instance and its earlier state."""
    if not changes:
        return Act("repeated an upload", "Allocation configuration: nothing has changed.")
    lines = [
        f"{new.name} for {new.delivery.span}: "
        f"{differences(_of_instance(old, atlas) if old else {}, _of_instance(new, atlas))}."
        for old, new in changes[:_SHOWN]
    ]
    if rest := len(changes[_SHOWN:]):
        lines.append(f"And {plural(rest, 'more instance')}.")
    verbs = set()
    for old, new in changes:
        if new.cancelled == YES:
            verbs.add("cancelled")
        else:
            verbs.add("changed" if old else "configured")
    return Act(f"{verbs.pop() if len(verbs) == 1 else 'changed'} allocations", " ".join(lines))


def _of_instance(instance: Instance, atlas: Atlas) -> dict[str, object]:
    products = (
        f"{one.name} ({_border(one.out_area, one.in_area, atlas)}, round {one.position}, "
        f"{codes.CATEGORIES.title(one.category) + ', ' if one.category else ''}{one.currency})"
        for one in instance.products
    )
    return {
        "status": "cancelled" if instance.cancelled == YES else "active",
        "auction": codes.AUCTION_TYPES.title(instance.auction_type),
        "contract": codes.CONTRACT_TYPES.title(instance.contract),
        "allocation": instance.allocating.span,
        "bidding": instance.bidding and instance.bidding.span,
        "products": ", ".join(products),
        **{f"{item.title.lower()} by": getattr(instance, item.name) for item in ITEMS.values()},
        **{
            name.replace("_", " "): getattr(instance, name)
            for name in ("description", "sub_type", "mode", "time_zone", "conducting_party", "line")
        },
    }
