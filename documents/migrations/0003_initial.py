import django.db.models.deletion
from django.db import migrations, models

import documents.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [("documents", "0002_initial")]

    operations = [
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
                ("search", models.TextField()),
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
            index=models.Index(fields=["mrid"], name="document_mrid"),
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
            index=models.Index(
                fields=["kind", "reach_end_at", "reach_start_at"], name="revision_reach"
            ),
        ),
        migrations.AddIndex(
            model_name="revision",
            index=models.Index(fields=["published_at"], name="revision_published"),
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
            index=models.Index(
                condition=models.Q(("identity__isnull", False)),
                fields=["identity", "end_at"],
                name="series_identity",
            ),
        ),
        migrations.AddConstraint(
            model_name="position",
            constraint=models.UniqueConstraint(fields=("upstream", "query"), name="one_position"),
        ),
    ]
