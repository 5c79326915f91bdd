"""An allocation configuration becomes instances in the calendar, and their obligations."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from documents.formats.allocation import AllocationDocument
from documents.formats.findings import Finding, quote
from documents.models import AllocationState, Receipt
from documents.queries.areas import Atlas
from ingest.checking import Checked
from ingest.deadlines import calendar
from ingest.handlers.base import RecordsHandler
from ingest.rules import plausibility
from ingest.stages.admission import Admission
from ingest.stages.auditing import Act, act_on_instances
from ingest.stages.rows import PendingRows


class Allocations(RecordsHandler):
    def check_upload(self, document: AllocationDocument, admission: Admission) -> Iterator[Finding]:
        yield from calendar.check(document, admission)
        yield from plausibility.of_allocation(document)

    def act(self, document: AllocationDocument, atlas: Atlas) -> Act:
        return act_on_instances(calendar.with_stored(document), atlas)

    def store(self, checked: Checked, rows: PendingRows, now: datetime) -> tuple[bool, int]:
        document = checked.document
        assert isinstance(document, AllocationDocument)
        changed = calendar.changed_instances(document)
        receipt = rows.add_receipt(checked, now) if changed or checked.upload else 0
        calendar.record(document, changed, receipt, now)
        return bool(changed), receipt

    def verify(self, document: AllocationDocument, receipt: Receipt) -> Iterator[str]:
        said = defaultdict(list)
        for instance in document.instances:
            said[calendar.id_of(document.sender, instance)].append(instance)
        own = AllocationState.objects.filter(allocation__among=said, receipt=receipt)
        states = own.select_related("allocation").prefetch_related("products")
        if not states:
            yield "its allocation instances are missing"
        for state in states:
            if not any(
                calendar.state_matches(state, instance) for instance in said[state.allocation_id]
            ):
                yield f"the instance {quote(state.allocation.name)} is not as its receipt says"
