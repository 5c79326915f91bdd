"""The resource register: plants, units and grid assets, and how they change over time."""

from django.db import models

from documents.models.fields import ExactDecimalField, reference
from documents.models.parties import Party


class ResourceKind(models.TextChoices):
    PRODUCTION = "production", "Plant"
    GENERATION = "generation", "Generation unit"
    CONSUMPTION = "consumption", "Consumption unit"
    ASSET = "asset", "Grid asset"


class Origin(models.IntegerChoices):
    """Where a register entry came from. The higher origin counts, whichever arrived first."""

    NOTICE = 1, "an imported notice"
    CONFIGURATION = 2, "an imported unit configuration"
    ENTERED = 3, "the operator or a provider"


class Resource(models.Model):
    """A plant, a unit or a grid asset. Its entries hold what can change over time."""

    code = models.TextField(primary_key=True)
    kind = models.TextField(choices=ResourceKind)
    origin = models.SmallIntegerField(choices=Origin)  # Its kind and its providers came from there.
    providers = models.ManyToManyField(Party, related_name="resources", blank=True)
    restricted = models.BooleanField(default=False)
    # A confidential notice names it. Unless something else describes it, it is not shown.
    named_in_confidence = models.BooleanField(db_default=False, editable=False)

    class Meta:
        indexes = [
            models.Index(fields=["kind"], name="resource_kind"),
            models.Index(
                fields=["code"], name="resource_restricted", condition=models.Q(restricted=True)
            ),
            models.Index(
                fields=["code"],
                name="resource_in_confidence",
                condition=models.Q(named_in_confidence=True),
            ),
        ]

    def __str__(self) -> str:
        return self.code


class ResourceEntry(models.Model):
    """The description of a resource from `valid_from` until its next entry."""

    resource = models.ForeignKey(Resource, models.CASCADE, related_name="entries", db_index=False)
    origin = models.SmallIntegerField(choices=Origin)
    valid_from = models.DateTimeField()
    # The latest time for which a document confirms this entry. A document that arrives late, for a
    # time between `valid_from` and this, splits the entry.
    confirmed_at = models.DateTimeField()
    stated_at = models.DateTimeField()
    name = models.TextField(null=True)
    type = models.TextField(null=True)
    location = models.TextField(null=True)
    nominal_mw = ExactDecimalField(null=True)
    voltage_kv = ExactDecimalField(null=True)
    area = reference("Area")
    control_area = reference("Area")
    parent = reference("Resource", index=True)
    # The fields that the entry's origin could not state. Their values come from other entries.
    unstated = models.JSONField(null=True, blank=True)
    # Only a unit configuration sets this: to all the units of a plant, or to [] for a unit.
    units = models.JSONField(null=True, blank=True)
    search = models.TextField()

    class Meta:
        verbose_name_plural = "resource entries"
        constraints = [
            models.UniqueConstraint(
                fields=["resource", "origin", "valid_from"], name="one_entry_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"from {self.valid_from:%Y-%m-%d}"


class Placement(models.Model):
    """The plant and areas that a resource belongs to for a time, derived from its entries.

    It exists for queries. What was learned from notices only serves other notices that name no
    plant, because each notice names its own plant and area.
    """

    resource = models.ForeignKey(Resource, models.CASCADE, related_name="placements")
    # The integer that stands for the resource in a `Loss`.
    key = models.BigIntegerField(db_index=True)
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    # This is the unit itself if it has left its plant, and None if the register does not say.
    plant = models.ForeignKey(Resource, models.CASCADE, null=True, related_name="+")
    plant_key = models.BigIntegerField()
    learned = models.BooleanField(db_default=False)  # Only notices have put it in this plant.
    area = models.ForeignKey("Area", models.CASCADE, null=True, related_name="+", db_index=False)
    control_area = models.ForeignKey("Area", models.CASCADE, null=True, related_name="+")
