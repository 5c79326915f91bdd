"""One pass over all derived data, which `verify` and `rebuild` share."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from documents.formats.findings import quote
from documents.formats.kinds import PUBLIC_KINDS
from documents.models import PendingRebuild, RevisionArea, phrases
from documents.models.writing import writing
from ingest.derived import documents, identities, resources, tables
from ingest.derived.batches import DataFault, compare
from ingest.register.records import note_data_in


class DerivedDataCheck:
    """A pass that checks all derived data, and can mend it.

    It may run while the portal does. Each batch is one transaction, so the pass may be killed and
    run again.
    """

    def __init__(self, progress: Callable[[Counter[str]], None] = lambda counts: None) -> None:
        self.counts = Counter[str]()
        self._progress = progress

    def count(self, **done: int) -> None:
        self.counts.update(done)
        self._progress(self.counts)

    def derived(self, *, mend: bool = False, after: str = "") -> Iterator[DataFault]:
        """Yield the faults in derived data. `after` is the last document already mended."""
        # The order matters, as each part derives its data from what the earlier ones have mended.
        if not after:
            yield from self._identities(mend=mend)
        yield from self._documents(mend=mend, after=after)
        yield from self._search_index(mend=mend)
        if mend:
            yield from tables.restore()
            public = RevisionArea.objects.filter(revision__kind__in=PUBLIC_KINDS)
            note_data_in(public.values_list("area", flat=True).distinct())
        yield from self._resources(mend=mend)
        if mend:
            PendingRebuild.objects.all().delete()

    def _identities(self, *, mend: bool) -> Iterator[DataFault]:
        """Check which codes are one unit, and then which revisions are one document."""
        yield from compare(identities.AliasComparison, ["aliases"], mend=mend)
        for ids in documents.in_batches():
            yield from compare(identities.EventComparison, ids, mend=mend)

    def _documents(self, *, mend: bool, after: str) -> Iterator[DataFault]:
        look_first = True
        for ids in documents.in_batches(after):
            faults = compare(documents.DocumentComparison, ids, mend=mend, look_first=look_first)
            yield from faults
            if mend:
                # After a batch that needed mending, the next one probably does too.
                look_first = not faults
                # An upgrade that is stopped goes on from here.
                PendingRebuild.objects.filter(after__lt=ids[-1]).update(after=ids[-1])
            self.count(documents=len(ids))

    def _search_index(self, *, mend: bool) -> Iterator[DataFault]:
        for text in list(phrases.unindexed()):
            if mend:
                with writing():
                    phrases.restore([text])
            yield DataFault("search index", f"it lacks {quote(text)}", mended=mend)

    def _resources(self, *, mend: bool) -> Iterator[DataFault]:
        comparison = partial(resources.ResourceComparison, resources.ImportedConfigurations())
        for codes in resources.in_batches():
            yield from compare(comparison, codes, mend=mend)
            self.count(resources=len(codes))
