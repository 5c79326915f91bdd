from datetime import UTC
from typing import Any

from django.db import migrations, models
from django.db.models.functions import ExtractMonth, ExtractYear


def measure(apps: Any, _: Any) -> None:
    month = 12 * ExtractYear("start_at", tzinfo=UTC) + ExtractMonth("start_at", tzinfo=UTC)
    months = apps.get_model("documents", "Revision").objects.values("kind", month=month)
    bounds = months.annotate(
        first_published_at=models.Min("published_at"), last_start_at=models.Max("start_at")
    )
    horizon = apps.get_model("documents", "Horizon")
    horizon.objects.bulk_create(horizon(**row) for row in bounds)


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0005_trigrams"),
    ]

    operations = [
        migrations.CreateModel(
            name="Horizon",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.TextField()),
                ("month", models.IntegerField()),
                ("first_published_at", models.DateTimeField()),
                ("last_start_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("kind", "month"), name="horizon_once")
                ],
            },
        ),
        migrations.RunPython(measure),
    ]
