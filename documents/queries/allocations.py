"""Reading allocation instances and obligations back from the database."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from documents.formats import allocation as formats
from documents.formats.allocation import ALLOCATION, Instance
from documents.formats.common import Interval
from documents.formats.envelope import DATA_PROVIDER
from documents.formats.items import ITEMS
from documents.formats.periods import Span
from documents.formats.problem import DELAYED, TROUBLE_SHOOTING
from documents.models import AllocationState, Fulfilment, Mode, Obligation, Revision
from documents.models.allocations import Slot
from documents.queries.areas import Atlas

PLAIN_FIELDS = (
    *("description", "auction_type", "sub_type", "mode", "contract", "time_zone"),
    *(*ITEMS, "conducting_party", "line"),
)
# These categories are peak and off-peak. The calendar does not give their hours, so any data for
# them counts as complete.
PARTIAL_CATEGORIES = ("A02", "A03")


def instance_of(state: AllocationState) -> Instance:
    """Convert a stored state back to the `Instance` that an allocation document holds."""
    bidding = None
    if state.bidding_start_at and state.bidding_end_at:
        bidding = Interval(start=state.bidding_start_at, end=state.bidding_end_at)
    return Instance(
        name=state.allocation.name,
        cancelled=formats.YES if state.cancelled else formats.NO,
        delivery=Interval(start=state.allocation.start_at, end=state.allocation.end_at),
        allocating=Interval(start=state.allocation_start_at, end=state.allocation_end_at),
        bidding=bidding,
        products=tuple(
            formats.Product(
                position=product.position,
                name=product.name,
                in_area=product.in_area_id,
                out_area=product.out_area_id,
                currency=product.currency,
                category=product.category,
            )
            for product in sorted(state.products.all(), key=lambda product: product.pk)
        ),
        **{name: getattr(state, name) for name in PLAIN_FIELDS},
    )


def allocation_download(state: AllocationState, portal: str, version: str | None) -> bytes:
    """Return the instance as a document that its sender could upload. Raises CannotWrite."""
    instance = instance_of(state)
    version = version or formats.usual_version([instance])
    if instance.mode == formats.CONTINUOUS:
        instance = replace(instance, mode=None)  # No version of the schema allows this mode.
    fits = len(state.mrid) <= ALLOCATION.mrid_length(version)
    return formats.as_upload(
        [instance],
        state.mrid if fits else state.allocation_id,
        state.created_at,
        sender=state.allocation.sender_id,
        receiver=portal,
        role=state.sender_role or DATA_PROVIDER,
        version=version,
    )


def delivered(obligations: Iterable[Obligation], *, but: str = "") -> dict[str, list[Span]]:
    """Return the spans that delivered data covers, by obligation id, ignoring the document `but`.

    What an earlier provider of the same item delivered counts too.
    """
    obligations, spans = list(obligations), defaultdict[tuple[str, Slot], list[Span]](list)
    given = Fulfilment.objects.filter(
        obligation__allocation__among={o.allocation_id for o in obligations}
    )
    for fulfilment in given.exclude(document=but).select_related("obligation"):
        key = fulfilment.obligation.allocation_id, fulfilment.obligation.slot
        spans[key] += [Span(*map(datetime.fromisoformat, span)) for span in fulfilment.spans]
    return {o.id: spans[o.allocation_id, o.slot] for o in obligations}


def missing(obligation: Obligation, given: list[Span] | None = None) -> list[Span]:
    """Return the parts of the delivery period that no data covers yet."""
    given = delivered([obligation])[obligation.id] if given is None else given
    if given and obligation.category in PARTIAL_CATEGORIES:
        return []
    return obligation.allocation.delivery.without(given)


def answerable(obligation: Obligation) -> str:
    """Return the code of the party that a missed deadline is escalated to."""
    return obligation.allocation.sender_id if obligation.excused else obligation.provider_id


def holds(
    obligations: Iterable[Obligation], longest: timedelta, atlas: Atlas
) -> dict[str, datetime]:
    """Return, by obligation id, the time until which announced delays put off its escalation.

    A hold ends at most `longest` after the deadline. Obligations without a hold are left out.
    """
    waiting = [o for o in obligations if not (o.fulfilled_at or o.called_off or o.escalation_id)]
    if not waiting:
        return {}
    delays = Revision.objects.current().filter(
        kind="problem",
        type=TROUBLE_SHOOTING,
        mode=Mode.SUBMIT,
        reach_end_at__gt=min(o.allocation.start_at for o in waiting),
        document__sender__in={answerable(o) for o in waiting},
        problem__delivery_at__isnull=False,
    )
    announced = defaultdict(list)
    for sender, type, reasons, *rest in delays.values_list(
        *("document__sender", "problem__expected_type", "reasons"),
        *("start_at", "end_at", "domain", "problem__delivery_at"),
    ):
        if any(code == DELAYED for code, _ in reasons):
            announced[sender, type].append(rest)
    held: dict[str, datetime] = {}
    for o in waiting:
        for start, end, area, until in announced[answerable(o), ITEMS[o.item].document_type]:
            touches = (
                not area or atlas.related(area, o.in_area_id) or atlas.related(area, o.out_area_id)
            )
            if touches and until > o.due_at and Span(start, end).overlaps(o.allocation.delivery):
                until = o.due_at + min(until - o.due_at, longest)
                held[o.id] = max(held.get(o.id, until), until)
    return held
