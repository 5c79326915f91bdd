"""The areas that notices are listed under: bidding zones and control areas."""

from django.db import models

from documents.formats.areas import AREAS, MARKET_TIME


class Area(models.Model):
    """A bidding zone or control area. One that only a document has named has no name yet."""

    code = models.TextField(primary_key=True)
    short_name = models.TextField(blank=True)
    name = models.TextField(blank=True)
    time_zone = models.TextField(default=MARKET_TIME)
    bidding_zone = models.BooleanField(default=False)
    control_area = models.BooleanField(default=False)
    # A notice of a public kind has been listed under it. Filters offer such areas first.
    has_data = models.BooleanField(default=False, db_default=False, editable=False)
    contains = models.ManyToManyField("self", symmetrical=False, related_name="within", blank=True)

    def __str__(self) -> str:
        return self.short_name or self.code


def install_known_areas() -> None:
    """Add the built-in areas that the database lacks. One that has a name is left as it is."""
    named = set(Area.objects.exclude(name="").values_list("code", flat=True))

    missing = []
    for known in AREAS.values():
        if known.code not in named:
            area = Area(
                code=known.code,
                short_name=known.short_name,
                name=known.name,
                time_zone=known.time_zone,
                bidding_zone=known.bidding_zone,
                control_area=known.control_area,
            )
            missing.append(area)
    Area.objects.bulk_create(
        missing,
        update_conflicts=True,
        update_fields=["short_name", "name", "time_zone", "bidding_zone", "control_area"],
        unique_fields=["code"],
    )

    # Between two areas that were there before, the operator may have removed a link on purpose.
    link_model = Area.contains.through
    links = []
    for known in AREAS.values():
        for part in known.contains:
            if known.code not in named or part not in named:
                links.append(link_model(from_area_id=known.code, to_area_id=part))
    link_model.objects.bulk_create(links, ignore_conflicts=True)
