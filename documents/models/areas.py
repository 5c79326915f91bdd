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
    missing = [area for area in AREAS.values() if area.code not in named]
    fields = ["short_name", "name", "time_zone", "bidding_zone", "control_area"]
    Area.objects.bulk_create(
        [Area(code=area.code, **{f: getattr(area, f) for f in fields}) for area in missing],
        update_conflicts=True,
        update_fields=fields,
        unique_fields=["code"],
    )
    link = Area.contains.through
    link.objects.bulk_create(
        [
            link(from_area_id=area.code, to_area_id=part)
            for area in AREAS.values()
            for part in area.contains
            if not named.issuperset((area.code, part))
        ],
        ignore_conflicts=True,
    )
