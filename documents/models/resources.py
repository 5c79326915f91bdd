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
    """Where an entry came from. The higher origin counts, whichever arrived first."""

    NOTICE = 1, "an imported notice"
    CONFIGURATION = 2, "an imported unit configuration"
    ENTERED = 3, "the operator or a provider"


class Resource(models.Model):
    code = models.TextField(primary_key=True)
    kind = models.TextField(choices=ResourceKind)
    origin = models.SmallIntegerField(choices=Origin)  # Who said its kind and its providers.
    providers = models.ManyToManyField(Party, related_name="resources", blank=True)
    restricted = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["kind"], name="resource_kind"),
            models.Index(
                fields=["code"], name="resource_restricted", condition=models.Q(restricted=True)
            ),
        ]

    def __str__(self) -> str:
        return self.code


class ResourceEntry(models.Model):
    """What a resource is like from `valid_from` until its next entry."""

    resource = models.ForeignKey(Resource, models.CASCADE, related_name="entries", db_index=False)
    origin = models.SmallIntegerField(choices=Origin)
    valid_from = models.DateTimeField()
    # The latest time that a document vouches for. A late arrival in between splits the entry.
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
    # The fields that its source had no place for. Other entries speak for those.
    unstated = models.JSONField(null=True, blank=True)
    # From a unit configuration: all the units of a plant, and an empty list for a unit.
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
    """Where a plant or unit belongs for a time. It is derived from the entries, for queries.

    What notices taught the register is left out: each notice speaks for itself.
    """

    resource = models.ForeignKey(Resource, models.CASCADE, related_name="placements")
    key = models.BigIntegerField(db_index=True)  # The resource, as a record of a loss names it.
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    # The unit itself if it has left its plant, and None if the register does not say.
    plant = models.ForeignKey(Resource, models.CASCADE, null=True, related_name="+")
    plant_key = models.BigIntegerField()
    area = models.ForeignKey("Area", models.CASCADE, null=True, related_name="+", db_index=False)
    control_area = models.ForeignKey("Area", models.CASCADE, null=True, related_name="+")
