from typing import Any

from django.db import migrations, models

CURRENT = ["superseded_at", "published_at"]
LISTED = ["document", *CURRENT, "status", "type", "phrase", "id"]
INDEXES = [
    models.Index(fields=["document", "number", *CURRENT], name="revision_lineage"),
    models.Index(
        fields=["kind", "published_at", "area"],
        name="revision_undatable",
        condition=models.Q(created_at__gt=models.F("end_at")),
    ),
    models.Index(fields=["kind", "reach_end_at", "superseded_at"], name="revision_end"),
    models.Index(fields=["kind", "shelf", "area", *CURRENT], name="revision_shelf"),
    models.Index(fields=["kind", "start_at", "area", *LISTED], name="revision_start"),
    models.Index(fields=["kind", "area", "-start_at", *LISTED], name="revision_area"),
    models.Index(
        fields=["kind", "published_at", "area", "superseded_at"], name="revision_published"
    ),
]


def forget_on_sqlite(_: Any, editor: Any) -> None:
    """Drop the statistics, and the triggers that bear a model's name. Both are made anew after."""
    if editor.connection.vendor == "sqlite":
        editor.execute("DROP TABLE IF EXISTS sqlite_stat1")
        for model in ("Eclipse", "FullReplacement"):
            for event in ("INSERT", "UPDATE", "DELETE"):
                editor.execute(f"DROP TRIGGER IF EXISTS changes_data_state_{model}_{event}")


class Migration(migrations.Migration):
    dependencies = [("documents", "0011_summaries")]

    operations = [
        migrations.RunPython(forget_on_sqlite, forget_on_sqlite),
        migrations.RenameModel("Eclipse", "FullReplacement"),
        migrations.RemoveIndex("revision", "revision_mixed"),
        *(migrations.RemoveIndex("revision", index.name) for index in INDEXES),
        migrations.RemoveField("revision", "area_bits"),
        *(migrations.AddIndex("revision", index) for index in INDEXES),
    ]
