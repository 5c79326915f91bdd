from typing import Any

from django.db import migrations, models


def note_the_areas_with_data(apps: Any, _: Any) -> None:
    kinds = ("outage", "market-information", "network", "capacity")
    listed = apps.get_model("documents", "RevisionArea").objects.filter(revision__kind__in=kinds)
    areas = apps.get_model("documents", "Area").objects
    areas.filter(code__in=listed.values("area")).update(has_data=True)


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0016_sources"),
    ]

    operations = [
        migrations.CreateModel(
            name="Identity",
            fields=[
                (
                    "id",
                    models.IntegerField(
                        default=1, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("name", models.CharField(default="Gridnotice", max_length=60)),
                ("logo", models.BinaryField(default=b"")),
                ("logo_type", models.TextField(blank=True, editable=False)),
                (
                    "accent",
                    models.CharField(blank=True, max_length=7, verbose_name="accent colour"),
                ),
                (
                    "contact",
                    models.EmailField(blank=True, max_length=254, verbose_name="contact address"),
                ),
                (
                    "licence",
                    models.CharField(blank=True, max_length=200, verbose_name="data licence"),
                ),
                ("licence_url", models.URLField(blank=True, verbose_name="address of the licence")),
                ("areas", models.JSONField(blank=True, default=list)),
                ("time_zone", models.TextField(blank=True)),
                ("banner", models.CharField(blank=True, max_length=300)),
                ("banner_until", models.DateTimeField(blank=True, null=True)),
                ("about", models.TextField(blank=True)),
                ("legal", models.TextField(blank=True, verbose_name="legal notice")),
                ("privacy", models.TextField(blank=True)),
            ],
            options={
                "verbose_name": "your portal",
                "verbose_name_plural": "your portal",
            },
        ),
        migrations.AddField(
            model_name="area",
            name="has_data",
            field=models.BooleanField(db_default=False, default=False, editable=False),
        ),
        migrations.RunPython(note_the_areas_with_data, migrations.RunPython.noop),
    ]
