from collections import defaultdict
from typing import Any

from django.db import migrations, models

from documents.models.lineage import bits_of
from documents.models.planning import CarryingIndex

LISTED = ["superseded_at", "published_at", "type", "status"]
FOUND_BY = ["area_bits", "phrase", "id", "document", "planned"]
INDEXES = [
    CarryingIndex(
        fields=[
            *("kind", "shelf", "area", "superseded_at", "published_at", "status"),
            *("reach_start_at", "reach_end_at"),
        ],
        carries=["area_bits", "type", "planned", "peak_mw", "losses", "id"],
        name="revision_shelf",
    ),
    CarryingIndex(
        fields=["kind", "start_at", "area", *LISTED], carries=FOUND_BY, name="revision_start"
    ),
    CarryingIndex(
        fields=["kind", "area", "start_at", *LISTED], carries=FOUND_BY, name="revision_area"
    ),
    models.Index(
        fields=["kind", "document", *LISTED, "area", "area_bits", "phrase", "planned", "id"],
        condition=models.Q(area="mixed"),
        name="revision_mixed",
    ),
]


def mark(apps: Any, _: Any) -> None:
    revisions = apps.get_model("documents", "Revision").objects
    bits: defaultdict[int, int] = defaultdict(int)
    for id, area in revisions.filter(area="mixed").values_list("id", "areas__area").iterator():
        bits[id] |= bits_of([area] if area else [])
    alike = defaultdict(list)
    for id, value in bits.items():
        alike[value].append(id)
    for value, ids in alike.items():
        revisions.filter(id__among=ids).update(area_bits=value)


class Migration(migrations.Migration):
    dependencies = [("documents", "0008_mixed_index")]

    operations = [
        *(migrations.RemoveIndex("revision", index.name) for index in INDEXES),
        migrations.AddField("revision", "area_bits", models.BigIntegerField(null=True)),
        migrations.RunPython(mark, migrations.RunPython.noop),
        *(migrations.AddIndex("revision", index) for index in INDEXES),
    ]
