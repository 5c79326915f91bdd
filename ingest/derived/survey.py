"""One pass over all that is derived."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from documents.formats.findings import quote
from documents.models import PendingRebuild, phrases
from documents.models.writing import writing
from ingest.derived import documents, resources, tables
from ingest.derived.batches import Fault, compare


class Survey:
    """It may run while the portal does. Each batch is whole, so it may be killed and run again."""

    def __init__(self, progress: Callable[[Counter[str]], None] = lambda counts: None) -> None:
        self.counts, self._progress = Counter[str](), progress

    def count(self, **done: int) -> None:
        self.counts.update(done)
        self._progress(self.counts)

    def derived(self, *, mend: bool = False, after: str = "") -> Iterator[Fault]:
        """The faults in what is derived. `after` is the last document that is mended."""
        found: list[Fault] = []
        for ids in documents.in_batches(after):
            found = compare(documents.OfDocuments, ids, mend=mend, look_first=not (mend and found))
            yield from found
            if mend:
                PendingRebuild.objects.filter(after__lt=ids[-1]).update(after=ids[-1])
            self.count(documents=len(ids))
        for text in list(phrases.unindexed()):
            if mend:
                with writing():
                    phrases.restore([text])
            yield Fault("search index", f"it lacks {quote(text)}", mend)
        if mend:
            yield from tables.restore()
        of_resources = partial(resources.OfResources, resources.Configurations())
        for codes in resources.in_batches():
            yield from compare(of_resources, codes, mend=mend)
            self.count(resources=len(codes))
        if mend:
            PendingRebuild.objects.all().delete()
