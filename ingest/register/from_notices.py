"""What imported notices add to the register. Use it inside `writing()`.

An imported outage names its unit, and often gives its name, fuel and nominal power. Each such
*mention* is dated by the start of the outage. Mentions that agree are joined into one entry:

    January  "Gorse 1", 400 MW
    March    400 MW, in plant P    One entry from January: "Gorse 1", 400 MW, in plant P.
    June     420 MW                One entry from June: "Gorse 1", 420 MW, in plant P.

The entries are kept under each resource's main code, whichever of its codes a notice names.
Confidential notices add nothing to a resource that is public.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Q

from documents import models
from documents.formats import notice as notices
from documents.formats.configuration import CONFIGURATION
from documents.formats.notice import Asset, Series
from documents.models import Mode, Origin, Resource, ResourceKind
from documents.models.confidentiality import confidential_revisions
from documents.models.series import naming
from documents.models.state import keeping_the_register_mark
from documents.queries.aliases import all_aliases
from ingest.register import aliases, records
from ingest.register.records import Claim, Description, RegisterEntry

_COMMON_COLUMNS = (
    "revision",
    "revision__type",
    "revision__status",
    "revision__published_at",
    "start_at",
    "area",
)
_UNIT_COLUMNS = (
    "plant",
    "plant_name",
    "unit",
    "unit_name",
    "local_code",
    "fuel",
    "location",
    "nominal_mw",
)
_ASSET_COLUMNS = ("assets__resource", "assets__name", "assets__type", "assets__location")


class ImportedSeries(NamedTuple):
    """A series of an imported notice, with that notice's type, status and publication time."""

    type: str
    status: str
    published_at: datetime
    series: Series
    confidential: bool = False


class _Mention(NamedTuple):
    code: str
    kind: ResourceKind
    description: Description | None


class ResourceMentions:
    """What some series say of the resources that they name."""

    def __init__(self, all_series: Iterable[ImportedSeries]) -> None:
        self.kinds: dict[str, ResourceKind] = {}
        self.entries: defaultdict[str, list[RegisterEntry]] = defaultdict(
            list
        )  # One for each mention.
        self.named_in_confidence: set[str] = set()

        all_series = list(all_series)
        self._aliases = all_aliases()
        eics_beside_local_codes = set()
        for imported in all_series:
            if imported.series.local_code:
                eics_beside_local_codes.add(imported.series.unit or "")
        self._stations = aliases.stations_among(eics_beside_local_codes)
        for imported in all_series:
            self._add(imported)

    @classmethod
    def stored(cls, codes: Collection[str]) -> "ResourceMentions":
        """Load the mentions in all stored imports. They are complete for these resources only."""
        return cls(_stored_series(all_aliases().all_codes(codes)) if codes else ())

    def _add(self, imported: ImportedSeries) -> None:
        date = imported.series.start_at
        is_confidential = imported.confidential or imported.type == notices.CONSUMPTION
        for code, kind, description in self._mentions_in(imported.type, imported.series):
            main_code = self._aliases.main(code)
            for named in (code, main_code):
                self.kinds[named] = records.first_kind(self.kinds.get(named, kind), kind)
            # A consumption unit is itself confidential, so what is learned of it stays so.
            if is_confidential and kind != ResourceKind.CONSUMPTION:
                self.named_in_confidence.update((code, main_code))
            # A notice is withdrawn for being wrong, so nothing is learned from a withdrawal.
            elif description and imported.status != "withdrawn":
                self.entries[main_code].append(
                    RegisterEntry(date, date, imported.published_at, description)
                )

    def _mentions_in(self, type: str, series: Series) -> Iterator[_Mention]:
        """Yield each resource that a series of a notice of this type names."""
        area, plant = series.area, series.plant
        unit = series.local_code or series.unit
        power = series.nominal_mw
        if power is not None and power < 0:
            power = None  # A pumped-storage unit may give the power of its pump, as a negative one.

        # Beside a source's own code for the unit, the EIC is either the station's or the unit's.
        if series.unit and series.unit != unit:
            if series.unit in self._stations and not plant:
                plant = series.unit
            else:
                yield _Mention(series.unit, ResourceKind.GENERATION, None)

        if plant:
            # In an outage of a unit, the nominal power is the unit's.
            nominal_mw = power if type == notices.PRODUCTION else None
            description = Description(
                series.plant_name, series.fuel, series.location, nominal_mw, area
            )
            yield _Mention(plant, ResourceKind.PRODUCTION, description)

        if unit and unit != plant:
            nominal_mw = power if type == notices.GENERATION else None
            description = Description(
                series.unit_name, series.fuel, series.location, nominal_mw, area
            )
            if plant and self._aliases.main(plant) != self._aliases.main(unit):
                description = description._replace(parent=self._aliases.main(plant))
            yield _Mention(unit, ResourceKind.GENERATION, description)

        kind = ResourceKind.CONSUMPTION if type == notices.CONSUMPTION else ResourceKind.ASSET
        for asset in series.assets:
            if asset.resource:
                description = Description(asset.name, asset.type, asset.location, area=area)
                yield _Mention(asset.resource, kind, description)

    def runs(self, code: str) -> list[RegisterEntry]:
        """Join a resource's mentions into one entry for each run of time over which they agree.

        What a run leaves open comes from the runs before it, or else from those after. So a unit
        is in its plant from the start, though only its later notices name that.
        """
        # Of two mentions with one date, the later published counts, and the other fills its gaps.
        oldest_first = sorted(self.entries[code], key=lambda entry: entry.recency)
        runs: list[RegisterEntry] = []
        for entry in records.by_date(oldest_first, _filled_from):
            if not runs:
                runs.append(entry)
                continue
            last = runs[-1]
            filled = _filled_from(entry, last)
            if entry.description.agrees_with(last.description):
                stated_at = max(entry.stated_at, last.stated_at)
                runs[-1] = filled._replace(valid_from=last.valid_from, stated_at=stated_at)
            else:
                runs.append(filled)

        for index in reversed(range(len(runs) - 1)):
            runs[index] = _filled_from(runs[index], runs[index + 1])
        return runs


def _filled_from(entry: RegisterEntry, other: RegisterEntry) -> RegisterEntry:
    return entry._replace(description=entry.description.over(other.description))


def learn_from(batch: Sequence[ImportedSeries]) -> None:
    """Register what imported notices say. Entries of a higher origin stay, and still count.

    The notices' rows must have been saved first.
    """
    mentions = ResourceMentions(batch)
    _claim_kinds(mentions)

    # Most mentions only confirm what is stored. For the others, all stored imports are read again.
    stored = records.stored_entries(mentions.entries, Origin.NOTICE)
    to_relearn = set(mentions.named_in_confidence)
    confirmed = {}
    for code, entries in mentions.entries.items():
        runs = _confirmed(stored[code], entries)
        if not runs:
            to_relearn.add(code)
        elif runs != stored[code]:
            confirmed[code] = runs
    if confirmed:
        # Nearly every imported outage moves these dates, and the fleet does not depend on them.
        with keeping_the_register_mark():
            records.write_entries(confirmed, Origin.NOTICE)
    relearn(to_relearn)


def _claim_kinds(mentions: ResourceMentions) -> None:
    claims = {}
    for code, kind in mentions.kinds.items():
        claims[code] = Claim(kind)
    records.claim(claims, Origin.NOTICE)


def relearn(codes: Collection[str]) -> None:
    """Work out anew what all the stored imports say of these resources."""
    if not codes:
        return
    mentions = ResourceMentions.stored(codes)
    _claim_kinds(mentions)

    for resource in Resource.objects.filter(code__among=codes):
        kind = resource.kind
        # An EIC that was taken for a station's may have turned out to be one unit's.
        if resource.origin == Origin.NOTICE and kind != ResourceKind.CONSUMPTION:
            kind = mentions.kinds.get(resource.code, kind)
        in_confidence = resource.code in mentions.named_in_confidence
        if resource.kind != kind or resource.named_in_confidence != in_confidence:
            resource.kind = kind
            resource.named_in_confidence = in_confidence
            resource.save()

    stored = records.stored_entries(codes, Origin.NOTICE)
    changed = {}
    for code in codes:
        runs = mentions.runs(code)
        if runs != stored[code]:
            changed[code] = runs
    records.replace_entries(changed, Origin.NOTICE)


def forget_the_confidential() -> None:
    """Unlearn what confidential notices say, and learn from those that are so no longer.

    Any import or entry may have made a stored notice confidential. Such notices are rare.
    """
    series = models.Series.objects.filter(revision__in=confidential_revisions())
    codes = set(Resource.objects.filter(named_in_confidence=True).values_list("code", flat=True))
    for named in series.values_list("plant", "unit", "local_code", "assets__resource"):
        codes.update(filter(None, named))
    if codes:
        relearn(all_aliases().all_codes(codes))


def _confirmed(stored: list[RegisterEntry], mentions: list[RegisterEntry]) -> list[RegisterEntry]:
    """Return the stored entries, confirmed up to the dates of these mentions.

    Return an empty list if a mention says anything new, or is earlier than all that is stored.
    """
    runs = list(stored)
    for mention in mentions:
        index = bisect_right(runs, mention.valid_from, key=lambda run: run.valid_from) - 1
        if index < 0:
            return []
        run = runs[index]
        if mention.description.over(run.description) != run.description:
            return []
        runs[index] = run._replace(
            confirmed_at=max(run.confirmed_at, mention.valid_from),
            stated_at=max(run.stated_at, mention.stated_at),
        )
    return runs


def _stored_series(codes: Collection[str]) -> Iterator[ImportedSeries]:
    """Yield the imported series that name these resources, with the fields that describe them."""
    # What is taken over was published elsewhere too, and may name what the register lacks.
    from_elsewhere = Q(revision__mode=Mode.IMPORT) | Q(revision__takeover__isnull=False)
    imported = models.Series.objects.filter(from_elsewhere)
    imported = imported.exclude(revision__kind=CONFIGURATION.kind)
    confidential = models.Revision.objects.filter(id__in=confidential_revisions())
    confidential_ids = set(confidential.values_list("id", flat=True))

    on_plants_and_units = imported.filter(naming(codes))
    for row in on_plants_and_units.values(*_COMMON_COLUMNS, *_UNIT_COLUMNS).iterator():
        fields = {}
        for name in _UNIT_COLUMNS:
            fields[name] = row[name]
        yield _imported_series(row, fields, confidential_ids)

    on_assets = imported.filter(assets__resource__among=codes)
    for row in on_assets.values(*_COMMON_COLUMNS, *_ASSET_COLUMNS).iterator():
        asset = Asset(
            row["assets__resource"],
            row["assets__name"],
            row["assets__type"],
            row["assets__location"],
        )
        yield _imported_series(row, {"assets": (asset,)}, confidential_ids)


def _imported_series(
    row: Mapping[str, Any], fields: Mapping[str, Any], confidential_ids: set[int]
) -> ImportedSeries:
    """Return a series from a row's `_COMMON_COLUMNS`, and further `fields` of `Series`."""
    # The register does not look at a series' mRID, business type or end.
    start_at = row["start_at"]
    series = Series(
        mrid="", business_type="", start_at=start_at, end_at=start_at, area=row["area"], **fields
    )
    return ImportedSeries(
        type=row["revision__type"],
        status=row["revision__status"],
        published_at=row["revision__published_at"],
        series=series,
        confidential=row["revision"] in confidential_ids,
    )
