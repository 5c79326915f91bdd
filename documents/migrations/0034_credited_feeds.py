import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("documents", "0033_ledger")]

    operations = [
        migrations.CreateModel(
            name="CreditedFeed",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.TextField()),
                ("url", models.TextField(null=True, unique=True)),
                ("credit", models.TextField()),
                ("licence", models.TextField(blank=True)),
                ("kinds", models.JSONField(default=list)),
                ("areas", models.JSONField(default=list)),
                ("covered_from", models.DateTimeField(null=True)),
                ("gaps", models.JSONField(default=list)),
                ("read_at", models.DateTimeField(null=True)),
                ("newest_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.AddField(
            model_name="document",
            name="feed",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="documents.creditedfeed",
            ),
        ),
        migrations.AddField(
            model_name="upstream",
            name="credit",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="upstream",
            name="licence",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
    ]
