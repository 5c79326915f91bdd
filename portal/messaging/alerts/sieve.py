"""A quick test of thousands of filters against a few new revisions, without a query for each.

It only rules out. What it lets through is put to `changes.matches`, which alone decides.
"""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from urllib.parse import parse_qs

from documents.formats.areas import zones_over
from documents.formats.codes import KNOWN_SENDERS
from documents.formats.text import fold
from documents.models import Party, Phrase, Placement, Revision, RevisionArea, Series, SeriesAsset
from documents.queries.aliases import public_aliases
from documents.queries.areas import Atlas
from portal.filters.parameters import AREA_FILTERS


@lru_cache(maxsize=50_000)
def _terms(query: str) -> Mapping[str, list[str]]:
    return parse_qs(query)


class Sieve:
    """All that some revisions and the others of their documents say, put together."""

    def __init__(self, ids: Collection[int]) -> None:
        # A predecessor may match, and a bare withdrawal goes by any revision of its document.
        documents = Revision.objects.filter(id__among=ids).values("document")
        revisions = Revision.objects.filter(document__in=documents).values_list(
            "id",
            "kind",
            "type",
            "planned",
            "peak_mw",
            "phrase",
            "document",
            "document__mrid",
            named=True,
        )
        revision_ids = {revision.id for revision in revisions}
        public_ids = {revision.document for revision in revisions}
        mrids = {revision.document__mrid for revision in revisions}
        peaks = [revision.peak_mw for revision in revisions if revision.peak_mw]
        phrases = {revision.phrase for revision in revisions}

        series = Series.objects.filter(revision__among=revision_ids)
        parts = set(series.values_list("plant", "unit", "fuel", "area"))
        aliases = public_aliases()
        units = {unit for _, unit, _, _ in parts} | set(series.values_list("local_code", flat=True))
        named_units = aliases.all_codes(filter(None, units))
        assets = SeriesAsset.objects.filter(series__revision__among=revision_ids)
        named = {
            *named_units,
            *(plant for plant, _, _, _ in parts),
            *assets.values_list("resource", flat=True),
            *Placement.objects.filter(resource__among=named_units).values_list("plant", flat=True),
        }
        resources = aliases.all_codes(filter(None, named))
        self._known: dict[str, set[object]] = {
            "kind": {revision.kind for revision in revisions},
            "type": {revision.type for revision in revisions},
            "planned": {str(revision.planned).lower() for revision in revisions},
            "mrid": {*public_ids, *mrids},
            "fuel": {fuel for _, _, fuel, _ in parts},
            "resource": set(resources),
        }
        self._atlas = Atlas()
        self._peak = max(peaks, default=0)
        self._areas = set(
            RevisionArea.objects.filter(revision__among=revision_ids).values_list("area", flat=True)
        )
        # The register may place a unit whose notice names no zone anywhere.
        self._unplaced = any((plant or unit) and not area for plant, unit, _, area in parts)
        texts = Phrase.objects.filter(id__among=phrases).values_list("text", flat=True)
        senders = Party.objects.filter(documents__in=documents)
        others = [
            *self._known["mrid"],
            *resources,
            *(self._atlas[code].name for code in self._areas),
            *(self._atlas[code].short_name for code in self._areas),
            *senders.values_list("name", flat=True),
            *KNOWN_SENDERS.values(),
        ]
        self._text = "\n".join([*texts, *(fold(str(name)) for name in others)])
        self._touches: Callable[[str], bool] = lru_cache(maxsize=None)(self._lies_in)

    def _lies_in(self, area: str) -> bool:
        inside = self._atlas.with_parts([area])
        return self._unplaced or not self._areas.isdisjoint(inside.union(*map(zones_over, inside)))

    def admits(self, query: str) -> bool:
        """Say whether a filter, as `ChangeFilter` spells it, might match one of the revisions."""
        return all(self._passes(name, values) for name, values in _terms(query).items())

    def _passes(self, name: str, values: list[str]) -> bool:
        if name in self._known:
            return not self._known[name].isdisjoint(values)
        if name in ("min_mw", "min_mw_in_period"):
            return bool(self._peak >= float(values[0]))
        if name in AREA_FILTERS:
            return any(map(self._touches, values))
        return name != "q" or all(word in self._text for word in fold(values[0]).split())
