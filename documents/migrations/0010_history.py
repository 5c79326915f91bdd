from typing import Any

from django.db import migrations, models
from django.db.models import F


def ask_for_a_rebuild(apps: Any, _: Any) -> None:
    if any(apps.get_model("documents", name).objects.exists() for name in ("Document", "Resource")):
        apps.get_model("documents", "PendingRebuild").objects.create()


def take_the_intervals_back(apps: Any, _: Any) -> None:
    revisions = apps.get_model("documents", "Revision").objects
    revisions.filter(interval_start_at__isnull=False).update(
        start_at=F("interval_start_at"), end_at=F("interval_end_at")
    )
    apps.get_model("documents", "Replacement").objects.filter(certain=False).delete()


def key() -> tuple[str, Any]:
    return "id", models.BigAutoField(
        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
    )


def link(to: str, **options: Any) -> Any:
    usual: dict[str, Any] = {"null": True, "related_name": "+"}
    return models.ForeignKey(f"documents.{to}", models.CASCADE, **usual | options)


class Migration(migrations.Migration):
    dependencies = [("documents", "0009_area_bits")]

    operations = [
        migrations.CreateModel("PendingRebuild", [key(), ("after", models.TextField(default=""))]),
        migrations.CreateModel(
            "Placement",
            [
                key(),
                ("resource", link("resource", null=False, related_name="placements")),
                ("key", models.BigIntegerField(db_index=True)),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField()),
                ("plant", link("resource")),
                ("plant_key", models.BigIntegerField()),
                ("area", link("area", db_index=False)),
                ("control_area", link("area")),
            ],
        ),
        migrations.AddField("document", "retyped", models.BooleanField(db_default=False)),
        migrations.AddIndex(
            "document",
            models.Index(condition=models.Q(retyped=True), fields=["id"], name="document_retyped"),
        ),
        migrations.AddField("replacement", "certain", models.BooleanField(db_default=True)),
        migrations.AddField("resourceentry", "units", models.JSONField(blank=True, null=True)),
        migrations.AddField("resourceentry", "unstated", models.JSONField(blank=True, null=True)),
        migrations.AddField("revision", "interval_start_at", models.DateTimeField(null=True)),
        migrations.AddField("revision", "interval_end_at", models.DateTimeField(null=True)),
        migrations.AddField("revision", "names_areas", models.BooleanField(null=True)),
        migrations.RunPython(ask_for_a_rebuild, take_the_intervals_back),
    ]
