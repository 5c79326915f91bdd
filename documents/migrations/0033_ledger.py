from typing import Any

import django.db.models.deletion
from django.db import migrations, models

from documents.models.ledger import drop_touch_triggers


def ask_for_first_entries(apps: Any, schema_editor: Any) -> None:
    """The entries are written once every migration has run."""
    if apps.get_model("documents", "Revision").objects.exists():
        apps.get_model("documents", "Touch").objects.create(id="everything:")


def drop_triggers(apps: Any, schema_editor: Any) -> None:
    drop_touch_triggers()


class Migration(migrations.Migration):
    dependencies = [("documents", "0031_doubts")]

    operations = [
        migrations.CreateModel(
            name="Touch",
            fields=[("id", models.TextField(primary_key=True, serialize=False))],
        ),
        migrations.CreateModel(
            name="LedgerEntry",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("is_first", models.BooleanField()),
                ("listed", models.BooleanField()),
                ("rewritten", models.BooleanField()),
                ("surroundings", models.BigIntegerField()),
                (
                    "revision",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.revision",
                    ),
                ),
            ],
            options={"verbose_name_plural": "ledger entries"},
        ),
        migrations.RunPython(ask_for_first_entries, drop_triggers),
    ]
