import django.db.models.deletion
from django.db import migrations, models

import documents.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [("documents", "0002_initial")]

    operations = [
        migrations.CreateModel(
            name="Series",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("mrid", models.TextField()),
                ("business_type", models.TextField()),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField()),
                ("plant_name", models.TextField(null=True)),
                ("location", models.TextField(null=True)),
                ("fuel", models.TextField(null=True)),
                ("unit_name", models.TextField(null=True)),
                ("nominal_mw", documents.models.fields.ExactDecimalField(null=True)),
                ("reasons", models.JSONField()),
                ("identity", models.TextField(null=True)),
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
                    "in_area",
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
                    "out_area",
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
                    "plant",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.resource",
                    ),
                ),
                (
                    "revision",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="series",
                        to="documents.revision",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.resource",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "series",
            },
        ),
        migrations.CreateModel(
            name="Replacement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField()),
                ("since_at", models.DateTimeField()),
                ("until_at", models.DateTimeField()),
                (
                    "by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.revision",
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="replacements",
                        to="documents.series",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SeriesAsset",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField(null=True)),
                ("type", models.TextField(null=True)),
                ("location", models.TextField(null=True)),
                (
                    "resource",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.resource",
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="assets",
                        to="documents.series",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SeriesTerms",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("measure", models.TextField(null=True)),
                ("currency", models.TextField(null=True)),
                ("resource_type", models.TextField(null=True)),
                ("direction", models.TextField(null=True)),
                ("completed_on", models.DateField(null=True)),
                ("party", models.TextField(null=True)),
                ("party_role", models.TextField(null=True)),
                ("voltage_kv", documents.models.fields.ExactDecimalField(null=True)),
                ("control_areas", models.JSONField()),
                ("providers", models.JSONField()),
                ("auction", models.TextField(null=True)),
                ("auction_type", models.TextField(null=True)),
                ("category", models.TextField(null=True)),
                ("contract", models.TextField(null=True)),
                ("position", models.BigIntegerField(null=True)),
                ("price_measure", models.TextField(null=True)),
                ("participants", models.BigIntegerField(null=True)),
                ("winner_count", models.BigIntegerField(null=True)),
                ("winners", models.JSONField()),
                ("updated_at", models.DateTimeField(null=True)),
                (
                    "series",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="terms",
                        to="documents.series",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "series terms",
            },
        ),
        migrations.CreateModel(
            name="Step",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField()),
                ("quantity", documents.models.fields.ExactDecimalField(null=True)),
                ("installed", documents.models.fields.ExactDecimalField(null=True)),
                ("feed_in", documents.models.fields.ExactDecimalField(null=True)),
                ("amount", documents.models.fields.ExactDecimalField(null=True)),
                ("price", documents.models.fields.ExactDecimalField(null=True)),
                ("redispatched", documents.models.fields.ExactDecimalField(null=True)),
                ("resolution", documents.models.fields.ResolutionField(null=True)),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="steps",
                        to="documents.series",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Submission",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("public_id", models.TextField(unique=True)),
                ("actor", models.TextField()),
                (
                    "result",
                    models.TextField(
                        choices=[
                            ("stored", "Stored"),
                            ("unchanged", "Unchanged"),
                            ("refused", "Refused"),
                        ]
                    ),
                ),
                ("acknowledgement", models.BinaryField()),
                ("kind", models.TextField(null=True)),
                ("type", models.TextField(null=True)),
                ("mrid", models.TextField(null=True)),
                ("number", models.SmallIntegerField(null=True)),
                (
                    "document",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="submissions",
                        to="documents.document",
                    ),
                ),
                (
                    "provider",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="submissions",
                        to="documents.party",
                    ),
                ),
                (
                    "receipt",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, to="documents.receipt"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.TextField(unique=True)),
                ("hint", models.TextField()),
                ("created_at", models.DateTimeField()),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "provider",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tokens",
                        to="documents.party",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Position",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("query", models.TextField()),
                ("filled_until", models.DateTimeField()),
                ("followed_until", models.DateTimeField()),
                ("seen", models.JSONField(default=dict)),
                (
                    "upstream",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="positions",
                        to="documents.upstream",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.TextField()),
                ("secret", models.TextField()),
                ("position", models.BigIntegerField(default=0)),
                (
                    "provider",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="webhook",
                        to="documents.party",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="message",
            name="webhook",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="messages",
                to="documents.webhook",
            ),
        ),
    ]
