"""Notes on an uploaded outage that overlaps another notice, or looks like another provider's.

Say a unit has an active notice from Monday to Wednesday, whoever sent it. An upload from Tuesday to
Friday is accepted, with a note that names that notice. One that starts as it ends gets none.

A note tells its reader only what they may read anyway: their own notices, and public ones. It is
for the sender alone, and never becomes a flag.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models import Q
from django.utils.functional import cached_property

from documents.formats.findings import WHOLE_DOCUMENT, Effect, Finding, Rule, plural
from documents.formats.kinds import OUTAGE_KINDS
from documents.formats.notice import Notice
from documents.formats.periods import Span, iso
from documents.models import Copy, Document, Party, Resource, Revision, Series, Takeover
from documents.models.confidentiality import secret
from documents.models.fields import UntilField
from documents.models.series import naming
from documents.queries import providers
from documents.queries.aliases import AliasDirectory, public_aliases

OVERLAP = Rule(
    "overlaps-notice", "A04", Effect.NOTE, "An outage overlaps another notice on its resource"
)
LOOKALIKE = Rule(
    "looks-like-anothers",
    "A78",
    Effect.NOTE,
    "An outage has the mRID and the resource of another provider's notice",
)


class _Period(NamedTuple):
    """The time of one series on one resource."""

    span: Span
    direction: tuple[str | None, str | None]

    def overlaps(self, other: "_Period") -> bool:
        # The two directions of a line are reported apart, and do not repeat each other.
        is_opposite = any(self.direction) and self.direction == other.direction[::-1]
        return self.span.overlaps(other.span) and not is_opposite


@dataclass
class _NoticeOnResource:
    """The current revision of a notice, as far as it is about one resource."""

    id: str
    sender: str
    mrid: str
    is_active: bool
    periods: list[_Period] = field(default_factory=list)

    def first_overlap(self, periods: Sequence[_Period]) -> Span | None:
        for period in self.periods:
            for other in periods:
                if period.overlaps(other):
                    return period.span
        return None


class OverlapFinder:
    """The notices around a batch of uploads. They are read once, however large the batch is."""

    def __init__(self, batch: Iterable[Notice]) -> None:
        self._claimable_by_sender: dict[str, set[str]] = {}
        self._outages = []
        for notice in batch:
            if notice.kind in OUTAGE_KINDS and notice.series:
                self._outages.append(notice)

    def notes(self, notice: Notice, id: str, *, own: bool, private: bool) -> Iterator[Finding]:
        """Yield the notes on an upload that has passed, and whose document has this id.

        Without `own`, its sender's other notices are left out. Without `private`, those of them
        that the public cannot see are.
        """
        if notice.kind not in OUTAGE_KINDS:
            return
        lookalike = None
        overlapped: dict[str, tuple[_NoticeOnResource, Span]] = {}
        for resource, periods in self._periods_of(notice).items():
            for other in self._by_resource[resource].values():
                is_own = other.sender == notice.sender
                if other.id == id or (is_own and not own):
                    continue
                has_its_mrid = not is_own and notice.mrid in (other.mrid, other.id)
                if has_its_mrid and other.id in self._namesakes:
                    if self._is_public(other, resource):
                        lookalike = other
                    continue
                both_active = other.is_active and notice.status == "active"
                span = other.first_overlap(periods) if both_active else None
                if not span or frozenset((id, other.id)) in self._copies:
                    continue
                if (is_own and private) or self._is_public(other, resource):
                    overlapped.setdefault(other.id, (other, span))

        if lookalike:
            yield _lookalike_note(lookalike)
        if not overlapped:
            return
        has_other_senders = any(other.sender != notice.sender for other, _ in overlapped.values())
        claimable = self._claimable(notice.sender) if has_other_senders else set()
        yield _overlap_note(notice, list(overlapped.values()), claimable)

    def _claimable(self, sender: str) -> set[str]:
        """Return the ids of the notices around the batch that a provider could claim."""
        if sender not in self._claimable_by_sender:
            revisions = providers.claimable(Party(code=sender)).filter(document__among=self._ids())
            self._claimable_by_sender[sender] = set(revisions.values_list("document", flat=True))
        return self._claimable_by_sender[sender]

    def add(self, notice: Notice, id: str) -> None:
        """Let the rest of the batch see an upload that has been filed."""
        if notice.kind not in OUTAGE_KINDS or len(self._outages) < 2:
            return
        for on_resource in self._by_resource.values():
            on_resource.pop(id, None)
        for resource, periods in self._periods_of(notice).items():
            self._by_resource[resource][id] = _NoticeOnResource(
                id, notice.sender, notice.mrid, notice.status == "active", periods
            )

    @cached_property
    def _aliases(self) -> AliasDirectory:
        return public_aliases()

    def _periods_of(self, notice: Notice) -> dict[str, list[_Period]]:
        """Return a notice's periods, by the main code of each resource that it is about."""
        periods = defaultdict[str, list[_Period]](list)
        for series in notice.series:
            period = _Period(
                Span(series.start_at, series.end_at), (series.in_area, series.out_area)
            )
            codes = [asset.resource for asset in series.assets]
            for code in filter(None, [series.unit or series.plant, *codes]):
                periods[self._aliases.main(code)].append(period)
        return periods

    @cached_property
    def _codes(self) -> set[str]:
        """Return every code of the batch's resources."""
        resources = set[str]()
        for notice in self._outages:
            resources.update(self._periods_of(notice))
        return self._aliases.all_codes(resources)

    @cached_property
    def _namesakes(self) -> set[str]:
        """Return the ids of providers' documents that have an mRID of the batch, or it as id."""
        mrids = {notice.mrid for notice in self._outages}
        keys = [Document.key_of(mrid) for mrid in mrids]
        named = Document.objects.filter(Q(mrid_key__among=keys) | Q(id__among=mrids))
        ids = set()
        for id, is_providers in named.values_list("id", "sender__is_provider"):
            if is_providers:
                ids.add(id)
        return ids

    @cached_property
    def _by_resource(self) -> defaultdict[str, dict[str, _NoticeOnResource]]:
        """Return the stored notices that may get a note, by resource and then by id."""
        by_resource = defaultdict[str, dict[str, _NoticeOnResource]](dict)
        if not self._codes:
            return by_resource
        reaches = [notice.reach() for notice in self._outages]
        in_that_time = Q(
            start_at__lt=max(reach.end for reach in reaches),
            end_at__gt=min(reach.start for reach in reaches),
        )
        current = Series.objects.filter(
            in_that_time | Q(revision__document__among=self._namesakes),
            revision__superseded_at__gt=UntilField.NEVER,
        )
        # These are two queries, so that each can start from an index of resources.
        for on_resources in (naming(self._codes), Q(assets__resource__among=self._codes)):
            rows = current.filter(on_resources).values(
                "start_at",
                "end_at",
                "in_area",
                "out_area",
                "plant",
                "unit",
                "local_code",
                "assets__resource",
                "revision__kind",
                "revision__status",
                "revision__document",
                "revision__document__sender",
                "revision__document__mrid",
            )
            for row in rows:
                code = row["local_code"] or row["unit"] or row["plant"] or row["assets__resource"]
                if not code or row["revision__kind"] not in OUTAGE_KINDS:
                    continue
                other = _NoticeOnResource(
                    id=row["revision__document"],
                    sender=row["revision__document__sender"],
                    mrid=row["revision__document__mrid"],
                    is_active=row["revision__status"] == "active",
                )
                other = by_resource[self._aliases.main(code)].setdefault(other.id, other)
                span = Span(row["start_at"], row["end_at"])
                other.periods.append(_Period(span, (row["in_area"], row["out_area"])))
        return by_resource

    def _ids(self) -> set[str]:
        ids = set[str]()
        for on_resource in self._by_resource.values():
            ids.update(on_resource)
        return ids

    @cached_property
    def _copies(self) -> set[frozenset[str]]:
        """Return the pairs of notices that are known to be one outage, and so count once."""
        ids = self._ids()
        for notice in self._outages:
            ids.add(Document.id_for(notice.kind, notice.sender, notice.mrid))
        pairs = Copy.objects.filter(document__among=ids).values_list("document", "other")
        return {frozenset(pair) for pair in pairs}

    def _is_public(self, other: _NoticeOnResource, resource: str) -> bool:
        # A notice on a restricted asset is public, but that it is on this asset is not.
        return other.id in self._public_ids and resource not in self._secret_codes

    @cached_property
    def _public_ids(self) -> set[str]:
        public = Revision.objects.filter(document__among=self._ids()).public().current()
        return set(public.values_list("document", flat=True))

    @cached_property
    def _secret_codes(self) -> set[str]:
        hidden = Resource.objects.filter(secret(), code__among=self._codes)
        return set(hidden.values_list("code", flat=True))


def _lookalike_note(other: _NoticeOnResource) -> Finding:
    adopted = Revision.objects.filter(document=other.id, takeover=Takeover.ADOPTED, sent_by=None)
    advice = (
        f"If you meant that one, withdraw yours, and send as its agent with {other.sender} as "
        "sender. The operator can allow that."
    )
    if adopted.exists():
        advice = (
            "It was adopted from an earlier system. If it is this outage and the resource is "
            "yours, ask the operator to join the two, with `import --adopt --for-owners`."
        )
    message = (
        f"Another provider's notice {other.id} has this mRID and resource, and stays as it is. "
        f"{advice}"
    )
    return Finding(LOOKALIKE, WHOLE_DOCUMENT, "", message)


def _overlap_note(
    notice: Notice, overlapped: list[tuple[_NoticeOnResource, Span]], claimable: set[str]
) -> Finding:
    """Name the overlapped notice that starts first, and count the others.

    One that the sender can claim comes before all, as ENTSO-E would have that outage twice.
    """
    to_claim = []
    for other, span in overlapped:
        if other.id in claimable:
            to_claim.append((other, span))
    other, span = min(to_claim or overlapped, key=lambda pair: (pair[1], pair[0].id))
    if to_claim:
        name = f"another sender's notice {other.id}"
        advice = (
            "That is known only from ENTSO-E. If it is this event, claim it with its old mRID, at "
            f"/backoffice/{notice.sender}/claims/{other.id}/. The same mRID joins the two. "
            "Until then yours is a second notice, at ENTSO-E too if passed on."
        )
    elif other.sender == notice.sender:
        name = f"your notice {other.mrid}"
        advice = "If it is the same event, withdraw one."
    else:
        name = f"another sender's notice {other.id}"
        advice = "Check that it is not the same event."
    message = f"It overlaps {name} on the same resource, from {iso(span.start)} to {iso(span.end)}"
    if len(overlapped) > 1:
        message += f", and {plural(len(overlapped) - 1, 'other notice')}"
    return Finding(OVERLAP, WHOLE_DOCUMENT, "", f"{message}. {advice}")
