"""The content of a revision. Columns are named after the fields in `formats.notice`."""

from collections.abc import Collection

from django.db import models

from documents.models.fields import ExactDecimalField, ResolutionField, reference
from documents.models.lineage import Revision

# This matches a series whose own nominal power the register overrules.
OVERRULED = models.Q(nominal_mw__isnull=False, sizes__isnull=False)


class Series(models.Model):
    """One time series of a revision.

    Its names and nominal power are those that the revision gave, whatever the register says later.
    """

    revision = models.ForeignKey(Revision, models.PROTECT, related_name="series")
    mrid = models.TextField()
    business_type = models.TextField()
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    area = reference("Area")
    in_area = reference("Area")
    out_area = reference("Area")
    plant = reference("Resource")
    plant_name = models.TextField(null=True)
    location = models.TextField(null=True)
    fuel = models.TextField(null=True)
    unit = reference("Resource")
    unit_name = models.TextField(null=True)
    nominal_mw = ExactDecimalField(null=True)
    reasons = models.JSONField()
    local_code = models.TextField(null=True)
    # This is set if its own steps begin after the series does. Any before this time are carried
    # over from the revision before. See `ingest.stages.carrying`.
    profile_start_at = models.DateTimeField(null=True)
    # These two follow the register, and are set only where that decides the size. The first is
    # shown in place of a missing nominal power, and totals use the second. See `queries.sizes`.
    register_mw = ExactDecimalField(null=True)
    sizes = models.JSONField(null=True)
    # A key for what the series describes. Only a series of a compiled download has one.
    identity = models.TextField(null=True)
    # A long revision also keeps the series' steps here, in blocks. See `formats.summaries`.
    summary = models.BinaryField(null=True)

    class Meta:
        verbose_name_plural = "series"
        indexes = [
            models.Index(fields=["plant"], name="series_plant"),
            models.Index(fields=["unit"], name="series_unit"),
            models.Index(
                fields=["local_code"],
                name="series_local_code",
                condition=models.Q(local_code__isnull=False),
            ),
            models.Index(fields=["revision"], name="series_overruled", condition=OVERRULED),
            models.Index(fields=["fuel", "revision"], name="series_fuel"),
            models.Index(
                fields=["identity", "end_at"],
                name="series_identity",
                condition=models.Q(identity__isnull=False),
            ),
        ]


def naming(codes: Collection[str]) -> models.Q:
    """Match the series that name one of these codes as their plant or unit, in any column."""
    as_unit = models.Q(unit__among=codes) | models.Q(local_code__among=codes)
    return models.Q(plant__among=codes) | as_unit


class SeriesTerms(models.Model):
    """The further details of a series that outages do not have, such as currency and auction."""

    series = models.OneToOneField(Series, models.PROTECT, related_name="terms")
    measure = models.TextField(null=True)
    currency = models.TextField(null=True)
    resource_type = models.TextField(null=True)
    direction = models.TextField(null=True)
    completed_on = models.DateField(null=True)
    party = models.TextField(null=True)
    party_role = models.TextField(null=True)
    voltage_kv = ExactDecimalField(null=True)
    control_areas = models.JSONField()
    providers = models.JSONField()
    auction = models.TextField(null=True)
    auction_type = models.TextField(null=True)
    category = models.TextField(null=True)
    contract = models.TextField(null=True)
    position = models.BigIntegerField(null=True)
    price_measure = models.TextField(null=True)
    participants = models.BigIntegerField(null=True)
    winner_count = models.BigIntegerField(null=True)
    winners = models.JSONField()
    updated_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name_plural = "series terms"


class Replacement(models.Model):
    """A part of a series that a later download replaces, from `since_at` up to `until_at`."""

    series = models.ForeignKey(Series, models.PROTECT, related_name="replacements")
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    by = models.ForeignKey(Revision, models.PROTECT, related_name="+")
    since_at = models.DateTimeField()
    until_at = models.DateTimeField()
    # False if the later download's request may not have covered this series, which then still
    # counts.
    certain = models.BooleanField(db_default=True)


class FullReplacement(models.Model):
    """A revision that later downloads replace entirely, from `since_at` up to `until_at`."""

    revision = models.ForeignKey(Revision, models.PROTECT, related_name="+")
    since_at = models.DateTimeField()
    until_at = models.DateTimeField()


class SeriesAsset(models.Model):
    """A grid asset or a consumption unit that a series names."""

    series = models.ForeignKey(Series, models.PROTECT, related_name="assets")
    resource = reference("Resource", index=True)
    name = models.TextField(null=True)
    type = models.TextField(null=True)
    location = models.TextField(null=True)


class Step(models.Model):
    """Values that hold from `start_at` up to `end_at`."""

    series = models.ForeignKey(Series, models.PROTECT, related_name="steps")
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    quantity = ExactDecimalField(null=True)
    installed = ExactDecimalField(null=True)
    feed_in = ExactDecimalField(null=True)
    amount = ExactDecimalField(null=True)
    price = ExactDecimalField(null=True)
    redispatched = ExactDecimalField(null=True)
    resolution = ResolutionField(null=True)


class ZoneImpact(models.Model):
    """The import and export capability that a bidding zone loses during a step."""

    step = models.ForeignKey(Step, models.PROTECT, related_name="zones")
    area = reference("Area")
    import_mw = ExactDecimalField(null=True)
    export_mw = ExactDecimalField(null=True)


class Problem(models.Model):
    """The content of a problem statement."""

    revision = models.OneToOneField(Revision, models.PROTECT, related_name="problem")
    receiver = models.TextField(db_index=True)
    sender_role = models.TextField()
    receiver_role = models.TextField()
    expected_type = models.TextField()
    expected_at = models.DateTimeField()
    expected_process = models.TextField(null=True)
    timeframe = models.TextField(null=True)
    delivery_at = models.DateTimeField(null=True)
