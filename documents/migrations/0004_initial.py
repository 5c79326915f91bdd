import django.db.models.deletion
from django.db import migrations, models

import documents.models.fields
import documents.models.planning


class Migration(migrations.Migration):
    initial = True

    dependencies = [("documents", "0003_initial")]

    operations = [
        migrations.CreateModel(
            name="ZoneImpact",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("import_mw", documents.models.fields.ExactDecimalField(null=True)),
                ("export_mw", documents.models.fields.ExactDecimalField(null=True)),
                (
                    "area",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.area",
                    ),
                ),
                (
                    "step",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="zones",
                        to="documents.step",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(fields=["provider", "due_at"], name="obligation_provider"),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("check_at__isnull", False)),
                fields=["check_at"],
                name="obligation_check",
            ),
        ),
        migrations.AddIndex(
            model_name="document",
            index=models.Index(fields=["mrid_key"], name="document_mrid"),
        ),
        migrations.AddIndex(
            model_name="document",
            index=models.Index(fields=["sender", "kind"], name="document_sender"),
        ),
        migrations.AddIndex(
            model_name="allocation",
            index=models.Index(fields=["end_at", "start_at"], name="allocation_delivery"),
        ),
        migrations.AddConstraint(
            model_name="allocationstate",
            constraint=models.UniqueConstraint(
                condition=models.Q(("current", True)),
                fields=("allocation",),
                name="one_current_state",
            ),
        ),
        migrations.AddIndex(
            model_name="resource",
            index=models.Index(fields=["kind"], name="resource_kind"),
        ),
        migrations.AddIndex(
            model_name="resource",
            index=models.Index(
                condition=models.Q(("restricted", True)),
                fields=["code"],
                name="resource_restricted",
            ),
        ),
        migrations.AddConstraint(
            model_name="resourceentry",
            constraint=models.UniqueConstraint(
                fields=("resource", "origin", "valid_from"), name="one_entry_at_a_time"
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(fields=["document", "number"], name="revision_lineage"),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=documents.models.planning.CarryingIndex(
                carries=["type", "planned", "peak_mw", "losses", "id"],
                fields=[
                    "kind",
                    "shelf",
                    "area",
                    "superseded_at",
                    "published_at",
                    "status",
                    "reach_start_at",
                    "reach_end_at",
                ],
                name="revision_shelf",
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=documents.models.planning.CarryingIndex(
                carries=["phrase", "id", "document", "planned"],
                fields=[
                    "kind",
                    "start_at",
                    "area",
                    "superseded_at",
                    "published_at",
                    "type",
                    "status",
                ],
                name="revision_start",
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=documents.models.planning.CarryingIndex(
                carries=["phrase", "id", "document", "planned"],
                fields=[
                    "kind",
                    "area",
                    "start_at",
                    "superseded_at",
                    "published_at",
                    "type",
                    "status",
                ],
                name="revision_area",
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                fields=["kind", "published_at", "area", "type", "status"], name="revision_published"
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                fields=["phrase", "superseded_at", "published_at"], name="revision_phrase"
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                condition=models.Q(("type", "A76")), fields=["shelf"], name="revision_consumption"
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                condition=models.Q(("superseded_at", None)),
                fields=["kind", "reach_end_at"],
                name="revision_end",
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["due_at"],
                name="revision_due",
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                condition=models.Q(("created_at__gt", models.F("end_at"))),
                fields=["kind", "published_at"],
                name="revision_undatable",
            ),
        ),
        migrations.AddConstraint(
            model_name="revisionarea",
            constraint=models.UniqueConstraint(fields=("revision", "area"), name="area_once"),
        ),
        migrations.AddIndex(
            model_name="series",
            index=models.Index(fields=["plant"], name="series_plant"),
        ),
        migrations.AddIndex(
            model_name="series",
            index=models.Index(fields=["unit"], name="series_unit"),
        ),
        migrations.AddIndex(
            model_name="series",
            index=models.Index(fields=["fuel", "revision"], name="series_fuel"),
        ),
        migrations.AddIndex(
            model_name="series",
            index=models.Index(
                condition=models.Q(("identity__isnull", False)),
                fields=["identity", "end_at"],
                name="series_identity",
            ),
        ),
        migrations.AddIndex(
            model_name="submission",
            index=models.Index(fields=["provider", "mrid"], name="submission_mrid"),
        ),
        migrations.AddConstraint(
            model_name="position",
            constraint=models.UniqueConstraint(fields=("upstream", "query"), name="one_position"),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="message_due"
            ),
        ),
        migrations.AddConstraint(
            model_name="message",
            constraint=models.UniqueConstraint(fields=("key", "channel"), name="message_once"),
        ),
    ]
