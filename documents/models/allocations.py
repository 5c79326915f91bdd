"""The allocation calendar and its obligations. None of it is public."""

from datetime import datetime

from django.db import models
from django.db.models import F, Q

from documents.formats.periods import Span
from documents.models.areas import Area
from documents.models.lineage import Document, Receipt
from documents.models.parties import Party

# A slot says what is owed, but not by whom: item, in area, out area, category and position.
Slot = tuple[str, str, str, str | None, int | None]


class Allocation(models.Model):
    """One allocation of cross-border capacity, which ENTSO-E calls an instance.

    Its sender, its name and its delivery period identify it.
    """

    id = models.TextField(primary_key=True)
    sender = models.ForeignKey(Party, models.PROTECT, related_name="allocations")
    name = models.TextField()
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    # The latest creation time of a document that named it, even one that changed nothing.
    confirmed_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["end_at", "start_at"], name="allocation_delivery")]

    @property
    def delivery(self) -> Span:
        return Span(self.start_at, self.end_at)


class AllocationState(models.Model):
    """What one document said of an instance. The latest-created is the current one."""

    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="states")
    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="+", db_index=False)
    mrid = models.TextField()
    sender_role = models.TextField()
    created_at = models.DateTimeField()
    received_at = models.DateTimeField()
    current = models.BooleanField()
    cancelled = models.BooleanField()
    description = models.TextField(null=True)
    auction_type = models.TextField()
    sub_type = models.TextField(null=True)
    mode = models.TextField(null=True)
    contract = models.TextField()
    time_zone = models.TextField()
    allocation_start_at = models.DateTimeField()
    allocation_end_at = models.DateTimeField()
    bidding_start_at = models.DateTimeField(null=True)
    bidding_end_at = models.DateTimeField(null=True)
    # These name who must send each data item, by the party codes that the document gave.
    offered_capacity = models.TextField(null=True)
    use_of_capacity = models.TextField(null=True)
    already_allocated = models.TextField(null=True)
    auction_revenue = models.TextField(null=True)
    third_countries = models.TextField(null=True)
    congestion_income = models.TextField(null=True)
    conducting_party = models.TextField(null=True)
    line = models.TextField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["allocation"], condition=Q(current=True), name="one_current_state"
            )
        ]


class Product(models.Model):
    """One product that an allocation instance offers, for one direction of a border."""

    state = models.ForeignKey(AllocationState, models.PROTECT, related_name="products")
    position = models.IntegerField()
    name = models.TextField()
    in_area = models.ForeignKey(Area, models.PROTECT, related_name="+", db_index=False)
    out_area = models.ForeignKey(Area, models.PROTECT, related_name="+", db_index=False)
    currency = models.TextField()
    category = models.TextField(null=True)


class Obligation(models.Model):
    """One data item that one party owes for an allocation instance."""

    STATES = ("pending", "met", "late", "overdue", "cancelled")
    # These are still to be sent. One that was missed and then closed stays overdue, but not open.
    OPEN = Q(fulfilled_at=None, closed_at=None)

    id = models.TextField(primary_key=True)
    allocation = models.ForeignKey(Allocation, models.PROTECT, related_name="obligations")
    provider = models.ForeignKey(Party, models.PROTECT, related_name="obligations", db_index=False)
    item = models.TextField()
    in_area = models.ForeignKey(Area, models.PROTECT, related_name="+", db_index=False)
    out_area = models.ForeignKey(Area, models.PROTECT, related_name="+", db_index=False)
    category = models.TextField(null=True)
    position = models.IntegerField(null=True)
    due_at = models.DateTimeField()
    explanation = models.TextField()
    # True if the deadline had passed before the provider could know of it.
    excused = models.BooleanField(default=False)
    fulfilled_at = models.DateTimeField(null=True)
    # When the calendar stopped asking for it. A deadline missed before then stays missed.
    closed_at = models.DateTimeField(null=True)
    escalation = models.ForeignKey(
        Document, models.PROTECT, null=True, related_name="+", db_index=False
    )
    # When the monitor must next look at it, if ever.
    check_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["provider", "due_at"], name="obligation_provider"),
            models.Index(
                fields=["check_at"], name="obligation_check", condition=Q(check_at__isnull=False)
            ),
        ]

    @property
    def slot(self) -> Slot:
        return self.item, self.in_area_id, self.out_area_id, self.category, self.position

    @property
    def called_off(self) -> bool:
        """Say whether the obligation was closed unmet, without a deadline having been missed."""
        if self.closed_at is None or self.fulfilled_at:
            return False
        return self.excused or self.closed_at <= self.due_at

    def state(self, now: datetime) -> str:
        if self.fulfilled_at:
            return "met" if self.excused or self.fulfilled_at <= self.due_at else "late"
        if self.called_off:
            return "cancelled"
        return "pending" if self.excused or now <= self.due_at else "overdue"

    @staticmethod
    def in_state(state: str, now: datetime) -> Q:
        """Return a filter for the obligations for which `state(now)` would give this state."""
        unmet = Q(fulfilled_at=None)
        in_time = Q(excused=True) | Q(fulfilled_at__lte=F("due_at"))
        called_off = Q(closed_at__isnull=False) & (Q(excused=True) | Q(closed_at__lte=F("due_at")))
        not_due = Q(excused=True) | Q(due_at__gte=now)
        return {
            "met": ~unmet & in_time,
            "late": ~unmet & ~in_time,
            "cancelled": unmet & called_off,
            "pending": unmet & ~called_off & not_due,
            "overdue": unmet & ~called_off & ~not_due,
        }[state]


class Fulfilment(models.Model):
    """A series that counts towards an obligation. It stays, empty, when the series is withdrawn."""

    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="fulfilments")
    document = models.ForeignKey(Document, models.PROTECT, related_name="+")
    series = models.TextField()
    spans = models.JSONField()  # Each is [start, end].
