from typing import Any

from django.db import migrations, models


def ask_for_a_rebuild(apps: Any, _: Any) -> None:
    if apps.get_model("documents", "Document").objects.exists():
        apps.get_model("documents", "PendingRebuild").objects.create()


def drop_the_triggers(_: Any, editor: Any) -> None:
    """They are installed after every migration, and need the table that is about to go."""
    with editor.connection.cursor() as cursor:
        if editor.connection.vendor == "postgresql":
            cursor.execute("DROP FUNCTION IF EXISTS changes_data_state CASCADE")
            return
        cursor.execute("SELECT name FROM sqlite_master WHERE name GLOB 'changes_data_state_*'")
        for (name,) in cursor.fetchall():
            cursor.execute(f"DROP TRIGGER {name}")


def key() -> tuple[str, Any]:
    return "id", models.BigAutoField(
        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
    )


class Migration(migrations.Migration):
    dependencies = [("documents", "0010_history")]

    operations = [
        migrations.CreateModel(
            "DataState",
            [
                key(),
                ("mark", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            "PendingTable",
            [
                key(),
                (
                    "receipt",
                    models.OneToOneField("documents.receipt", models.PROTECT, related_name="+"),
                ),
                ("encoding", models.TextField(null=True)),
                (
                    "provider",
                    models.ForeignKey(
                        "documents.party",
                        models.PROTECT,
                        "+",
                        null=True,
                        blank=True,
                        db_index=False,
                    ),
                ),
            ],
        ),
        migrations.AddField("revision", "size", models.IntegerField(null=True)),
        migrations.AddField("series", "summary", models.BinaryField(null=True)),
        migrations.RunPython(ask_for_a_rebuild, drop_the_triggers),
    ]
