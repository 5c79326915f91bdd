"""Checks and mends which codes name one unit, and which revisions make up one document."""

from collections.abc import Sequence

from documents.models import Document, Series
from documents.queries.aliases import all_aliases
from ingest.derived.batches import Comparison, DataFault
from ingest.register import aliases
from ingest.stages import register_changes
from ingest.stages.regrouping import Regrouping


class AliasComparison(Comparison):
    """A comparison of all the aliases with what messages, lists and people have said."""

    def __init__(self, _: Sequence[str]) -> None:
        # A message that gives both a local code and an EIC says that the two name one unit.
        with_local_code = Series.objects.filter(local_code__isnull=False)
        self._unnoted = aliases.unnoted(
            with_local_code.values_list("local_code", "unit").distinct()
        )
        self.faults = []
        for code, eic in sorted(self._unnoted):
            message = f"the register has not noted that its messages give {eic}"
            self.faults.append(DataFault(code, message))

        stored = set(all_aliases().main_of_alias.items())
        expected = set(aliases.due().items())
        wrong_aliases = {alias for alias, _ in stored.symmetric_difference(expected)}
        for alias in sorted(wrong_aliases):
            message = "its main code does not follow from what is said of it"
            self.faults.append(DataFault(alias, message))

    def mend(self) -> None:
        aliases.note_messages(self._unnoted)
        register_changes.follow_aliases()


class EventComparison(Comparison):
    """A comparison of some documents with the events that their mRIDs' messages make.

    Mending only moves revisions. `DocumentComparison` then mends what follows from that.
    """

    def __init__(self, ids: Sequence[str]) -> None:
        mrids = Document.objects.filter(id__among=ids).values_list("mrid", flat=True)
        self._regrouping = Regrouping(mrids=set(mrids))
        self.faults = []
        for (_, old_document, message), new_document in self._regrouping.moves:
            subject = f"{old_document.id}, revision {message.number}"
            self.faults.append(DataFault(subject, f"it belongs to the document {new_document.id}"))

    def mend(self) -> None:
        self._regrouping.move()
