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


class AllocationHandler(RecordsHandler[AllocationDocument]):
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
        instances_by_id = defaultdict(list)
        for instance in document.instances:
            instances_by_id[calendar.id_of(document.sender, instance)].append(instance)

        states = AllocationState.objects.filter(allocation__among=instances_by_id, receipt=receipt)
        states = states.select_related("allocation").prefetch_related("products")
        if not states:
            yield "its allocation instances are missing"
        for state in states:
            instances = instances_by_id[state.allocation_id]
            if not any(calendar.state_matches(state, instance) for instance in instances):
                yield f"the instance {quote(state.allocation.name)} is not as its receipt says"
