"""A draft's preview is worked out once for a state of the data, however often it is opened."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import timedelta

from django.db import transaction
from django.db.models import Max, QuerySet
from django.utils import timezone

from documents.models import AllocationState, DataState
from portal.backoffice.draft_store.contract import Preview, key_of
from portal.backoffice.models import Draft, KeptPreview
from portal.backoffice.office import Office

# A preview also says whether something would be late, which the clock alone changes.
HOLDS_FOR = timedelta(minutes=2)


def _data_state() -> str:
    """Return the mark of all documents, the register, and the allocations, which are not public."""
    last_allocation = AllocationState.objects.aggregate(id=Max("id"))["id"]
    return f"{DataState.current()} {last_allocation}"


def fresh() -> QuerySet[KeptPreview]:
    """Return the previews that still hold."""
    now = timezone.now()
    recent = KeptPreview.objects.filter(made_at__range=(now - HOLDS_FOR, now))
    return recent.filter(data_state=_data_state())


def kept_or_made(draft: Draft, office: Office, check: Callable[[], Preview]) -> Preview:
    is_overdue = bool(draft.due_at and draft.due_at < timezone.now())
    viewer = (office.membership.may_manage, office.zone, office.provider.approval)
    made_for = key_of(draft.mark, draft.state, draft.fields.get("do"), is_overdue, viewer)
    kept = fresh().filter(draft=draft, made_for=made_for).first()
    if kept:
        return Preview(**kept.content)

    # The state is read first, so that a commit during the check leaves the preview outdated.
    about = {"data_state": _data_state(), "made_for": made_for, "made_at": timezone.now()}
    preview = check()
    if preview.html:  # Without that, the faults are in the form's fields, which cannot be kept.
        with transaction.atomic():
            # A draft that has been closed meanwhile must keep nothing of what was typed.
            if Draft.objects.select_for_update().filter(id=draft.id, state=draft.state).exists():
                content = {"content": asdict(preview)}
                KeptPreview.objects.update_or_create(draft=draft, defaults=about | content)
    return preview


def forget(draft: Draft) -> None:
    KeptPreview.objects.filter(draft=draft).delete()
