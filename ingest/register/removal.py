"""Taking back what was entered in the register by mistake. Use it inside `writing()`."""

from datetime import datetime

from django.db.models import Q

from documents.models import Origin, Resource, ResourceEntry, Series, SeriesAsset
from ingest.register import records


class InUse(Exception):
    """Other records need the resource. The message says what to do instead."""


def remove_entry(code: str, valid_from: datetime) -> bool:
    """Remove an entered row, and the resource with its last one. Return whether that is gone.

    Raises InUse if notices or units would be left without their resource.
    """
    entered = records.stored_entries([code], Origin.ENTERED)[code]
    remaining = []
    for entry in entered:
        if entry.valid_from != valid_from:
            remaining.append(entry)
    learned = ResourceEntry.objects.filter(resource=code).exclude(origin=Origin.ENTERED)
    if remaining or learned.exists():
        records.replace_entries({code: remaining}, Origin.ENTERED)
        return False
    named = Series.objects.filter(Q(plant=code) | Q(unit=code))
    if named.exists() or SeriesAsset.objects.filter(resource=code).exists():
        raise InUse("Notices name this resource, so it needs a row. Retire it instead.")
    if ResourceEntry.objects.filter(parent=code).exists():
        raise InUse("Units name this as their plant. Change them first.")
    Resource.objects.filter(code=code).delete()
    return True
