from typing import Any

import django.db.models.deletion
import django.db.models.functions.datetime
import django.utils.timezone
from django.db import migrations, models


def name_the_sources(apps: Any, _: Any) -> None:
    """A rebuild finds the copies. There can only be any if outages have several tellers."""
    documents = apps.get_model("documents", "Document").objects
    documents.filter(mode="submit").update(source="upload")
    if documents.filter(kind="outage").values("source", "sender").distinct()[1:].exists():
        apps.get_model("documents", "PendingRebuild").objects.create()


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0015_alerts"),
    ]

    operations = [
        migrations.CreateModel(
            name="Copy",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("since_at", models.DateTimeField()),
                ("yields", models.BooleanField()),
                ("found_in", models.BigIntegerField()),
                ("told", models.BooleanField()),
            ],
        ),
        migrations.AddField(
            model_name="document",
            name="reuse",
            field=models.IntegerField(db_default=0),
        ),
        migrations.AddField(
            model_name="document",
            name="source",
            field=models.TextField(db_default="platform"),
        ),
        migrations.AddField(
            model_name="position",
            name="gaps",
            field=models.JSONField(db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="position",
            name="offsets",
            field=models.JSONField(db_default={}, default=dict),
        ),
        migrations.AddField(
            model_name="position",
            name="reread_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="position",
            name="swept_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="position",
            name="swept_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="upstream",
            name="added_at",
            field=models.DateTimeField(
                db_default=django.db.models.functions.datetime.Now(),
                default=django.utils.timezone.now,
                editable=False,
            ),
        ),
        migrations.AddField(
            model_name="upstream",
            name="backlog",
            field=models.IntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="upstream",
            name="days_to_fill",
            field=models.IntegerField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="upstream",
            name="failing_since",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="upstream",
            name="protocol",
            field=models.TextField(db_default="platform", default="platform"),
        ),
        migrations.AddField(
            model_name="upstream",
            name="succeeded_at",
            field=models.DateTimeField(editable=False, null=True, verbose_name="last success"),
        ),
        migrations.AlterField(
            model_name="upstream",
            name="types",
            field=models.JSONField(blank=True),
        ),
        migrations.AddIndex(
            model_name="document",
            index=models.Index(fields=["kind", "source", "sender"], name="document_teller"),
        ),
        migrations.AddField(
            model_name="copy",
            name="document",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="copies",
                to="documents.document",
            ),
        ),
        migrations.AddField(
            model_name="copy",
            name="other",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="documents.document",
            ),
        ),
        migrations.AddConstraint(
            model_name="copy",
            constraint=models.UniqueConstraint(fields=("document", "other"), name="copy_once"),
        ),
        migrations.AddField("position", "error", models.TextField(blank=True, db_default="")),
        migrations.AddField(
            "upstream", "refused", models.IntegerField(db_default=0, default=0, editable=False)
        ),
        migrations.RunPython(name_the_sources, migrations.RunPython.noop),
    ]
