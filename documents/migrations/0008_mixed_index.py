from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0007_vacuum"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(
                condition=models.Q(("area", "mixed")),
                fields=[
                    "kind",
                    "document",
                    "superseded_at",
                    "published_at",
                    "type",
                    "status",
                    "area",
                    "phrase",
                    "planned",
                    "id",
                ],
                name="revision_mixed",
            ),
        ),
    ]
