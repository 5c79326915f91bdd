"""What an upload does, in the words of the audit log: to what, with the old and new values."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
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
from documents.models import Party
from documents.models.audit import differences
from documents.queries.areas import Atlas
from documents.queries.published import summaries
from ingest.checking import Checked
from ingest.stages.filing import FilingTarget

_RETRACTED = {"cancelled": "cancelled", "withdrawn": "withdrew"}
_NATURES = {True: "planned", False: "forced", None: None}
_SHOWN = 5  # An entry names at most this many resources or instances.


class Act(NamedTuple):
    """The words of an audit entry, such as "revised" and what was revised."""

    action: str
    detail: str


class Auditor:
    """The audit log's words for a batch of notices. `current` has revision ids by document id."""

    def __init__(self, current: Mapping[str, int], atlas: Atlas) -> None:
        self._current, self.atlas = current, atlas

    @cached_property
    def _latest_notices(self) -> dict[str, Notice]:
        """Return the notice that each document has so far, by id. `act` keeps this up to date."""
        stored = summaries(self._current.values(), masked=False)
        notices = {}
        for published in stored:
            notices[published.id] = published.notice
        return notices

    def act(self, checked: Checked, destination: FilingTarget | None) -> Act:
        label, notice = _label(checked), checked.notice
        if checked.refusals:
            return Act("had an upload rejected", f"{label}: {checked.refusals[0].text}")
        if notice is None or destination is None:
            return Act("had an upload rejected", label)
        if destination.repeats:
            return Act("repeated an upload", f"{label}: nothing has changed.")

        before = self._latest_notices.get(destination.id)
        self._latest_notices[destination.id] = notice
        usual_action = "revised" if before else "published"
        action = _RETRACTED.get(notice.status, usual_action)

        subjects = list(dict.fromkeys(self._subject(series) for series in notice.series))
        if subjects:
            label += f", on {', '.join(subjects[:_SHOWN])}"
        return Act(action, f"{label}: {self._changes(before, notice)}.")

    def _changes(self, before: Notice | None, notice: Notice) -> str:
        """Return the values that differ, in words. Long notices are only compared in brief."""
        revisions = [notice, before] if before else [notice]
        brief = any(_is_long(revision) for revision in revisions)

        # Both revisions are read at the same times, so that their figures can be compared.
        step_starts: defaultdict[str, set[datetime]] = defaultdict(set)
        if not brief:
            for revision in revisions:
                for series in revision.series:
                    step_starts[series.mrid].update(step.start_at for step in series.steps[1:])

        old = self._facts(before, brief, step_starts) if before else {}
        new = self._facts(notice, brief, step_starts)
        changes = differences(old, new)
        if changes:
            return changes
        return "its figures" if brief else "no change in its values"

    def _subject(self, series: Series) -> str:
        names = [series.unit_name or series.plant_name or series.unit or series.plant]
        for asset in series.assets[:_SHOWN]:
            names.append(asset.name or asset.resource)
        if series.in_area and series.out_area:
            names.append(_border(series.out_area, series.in_area, self.atlas))
        return ", ".join(filter(None, names)) or f"series {series.mrid}"

    def _facts(
        self, notice: Notice, brief: bool, step_starts: Mapping[str, set[datetime]]
    ) -> dict[str, object]:
        """Return a notice's values, under the names that the audit log gives them."""
        reasons = []
        for code, text in notice.reasons:
            reasons.append(text or codes.REASONS.title(code))
        facts: dict[str, object] = {
            "status": notice.status,
            "nature": _NATURES[notice.planned],
            "start": notice.start_at,
            "end": notice.end_at,
            "reason": " ".join(reasons),
            "expected by": notice.problem.delivery_at if notice.problem else None,
        }
        for series in notice.series:
            if len(notice.series) > 1:
                name = f"series {series.mrid}"
                facts[name] = self._subject(series)
            else:
                name = "figure"
                facts["subject"] = self._subject(series)

            if brief:
                quantities = []
                for step in series.steps:
                    if step.quantity is not None:
                        quantities.append(step.quantity)
                facts[f"{name}, steps"] = count_of(series.steps)
                facts[f"{name}, lowest"] = min(quantities, default=None)
            else:
                facts.update(_figures_of_series(name, series, step_starts[series.mrid]))
        return facts


def _figures_of_series(name: str, series: Series, times: set[datetime]) -> dict[str, str]:
    """Return the figures of a series' first step, and those that hold at each of these times."""
    terms = series.terms or Terms(measure="MAW")
    figures = {}
    if series.steps:
        figures[name] = _figures(series.steps[0], terms)
    for at in sorted(times):
        for step in stepwise.overlapping(series.steps, Span(at, at + timedelta.resolution)):
            figures[f"{name} from {iso(at)}"] = _figures(step, terms)
    return figures


def _is_long(notice: Notice) -> bool:
    return sum(1 + count_of(series.steps) for series in notice.series) > LONG


def _figures(step: Step, terms: Terms) -> str:
    unit = codes.UNITS.titles.get(terms.measure or "")
    figures = [(step.quantity, unit), (step.feed_in, unit), (step.amount, terms.currency)]
    figures += [(step.price, f"{terms.currency} as price")]
    for zone in step.zones:
        figures += [(zone.import_mw, "MW of import"), (zone.export_mw, "MW of export")]
    parts = []
    for figure, name in figures:
        if figure is not None:
            parts.append(f"{plain(figure)} {name}")
    return ", ".join(parts)


def _label(checked: Checked) -> str:
    # The document may be of any kind, or too broken to be read, so it may lack any field.
    type = getattr(checked.document, "type", None)
    mrid = getattr(checked.document, "mrid", None)
    number = getattr(checked.document, "revision", None)
    if not (type or mrid):
        return checked.name or "An unreadable file"
    title = title_of(type) if type else "Document"
    label = f"{title} {mrid or 'without mRID'}"
    return f"{label}, revision {number}" if number else label


def act_of_agent(checked: Checked, owner: Party) -> Act:
    """Describe an upload for its agent's own log, without the owner's earlier values."""
    verdict = "rejected" if checked.refusals else "accepted"
    return Act("sent as an agent", f"{_label(checked)}, for {owner} ({owner.code}): {verdict}.")


def _border(out_area: str, in_area: str, atlas: Atlas) -> str:
    return " to ".join(dict.fromkeys(atlas[end].short_name for end in (out_area, in_area)))


def act_on_instances(changes: Sequence[tuple[Instance | None, Instance]], atlas: Atlas) -> Act:
    """Describe an allocation configuration, from each changed instance and its earlier state."""
    if not changes:
        return Act("repeated an upload", "Allocation configuration: nothing has changed.")
    lines = []
    for old, new in changes[:_SHOWN]:
        old_facts = _facts_of_instance(old, atlas) if old else {}
        changed = differences(old_facts, _facts_of_instance(new, atlas))
        lines.append(f"{new.name} for {new.delivery.span}: {changed}.")
    if len(changes) > _SHOWN:
        lines.append(f"And {plural(len(changes) - _SHOWN, 'more instance')}.")

    verbs = set()
    for old, new in changes:
        if new.cancelled == YES:
            verbs.add("cancelled")
        else:
            verbs.add("changed" if old else "configured")
    verb = verbs.pop() if len(verbs) == 1 else "changed"
    return Act(f"{verb} allocations", " ".join(lines))


def _facts_of_instance(instance: Instance, atlas: Atlas) -> dict[str, object]:
    products = []
    for product in instance.products:
        border = _border(product.out_area, product.in_area, atlas)
        category = f"{codes.CATEGORIES.title(product.category)}, " if product.category else ""
        products.append(
            f"{product.name} ({border}, round {product.position}, {category}{product.currency})"
        )

    facts: dict[str, object] = {
        "status": "cancelled" if instance.cancelled == YES else "active",
        "auction": codes.AUCTION_TYPES.title(instance.auction_type),
        "contract": codes.CONTRACT_TYPES.title(instance.contract),
        "allocation": instance.allocating.span,
        "bidding": instance.bidding.span if instance.bidding else None,
        "products": ", ".join(products),
    }
    for item in ITEMS.values():
        facts[f"{item.title.lower()} by"] = getattr(instance, item.name)
    for name in ("description", "sub_type", "mode", "time_zone", "conducting_party", "line"):
        facts[name.replace("_", " ")] = getattr(instance, name)
    return facts
