import django.db.models.deletion
from django.db import migrations, models

import documents.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [("documents", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Product",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("position", models.IntegerField()),
                ("name", models.TextField()),
                ("currency", models.TextField()),
                ("category", models.TextField(null=True)),
                (
                    "in_area",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.area",
                    ),
                ),
                (
                    "out_area",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.area",
                    ),
                ),
                (
                    "state",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="products",
                        to="documents.allocationstate",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Resource",
            fields=[
                ("code", models.TextField(primary_key=True, serialize=False)),
                (
                    "kind",
                    models.TextField(
                        choices=[
                            ("production", "Plant"),
                            ("generation", "Generation unit"),
                            ("consumption", "Consumption unit"),
                            ("asset", "Grid asset"),
                        ]
                    ),
                ),
                (
                    "origin",
                    models.SmallIntegerField(
                        choices=[
                            (1, "an imported notice"),
                            (2, "an imported unit configuration"),
                            (3, "the operator or a provider"),
                        ]
                    ),
                ),
                ("restricted", models.BooleanField(default=False)),
                (
                    "providers",
                    models.ManyToManyField(
                        blank=True, related_name="resources", to="documents.party"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ResourceEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "origin",
                    models.SmallIntegerField(
                        choices=[
                            (1, "an imported notice"),
                            (2, "an imported unit configuration"),
                            (3, "the operator or a provider"),
                        ]
                    ),
                ),
                ("valid_from", models.DateTimeField()),
                ("confirmed_at", models.DateTimeField()),
                ("stated_at", models.DateTimeField()),
                ("name", models.TextField(null=True)),
                ("type", models.TextField(null=True)),
                ("location", models.TextField(null=True)),
                ("nominal_mw", documents.models.fields.ExactDecimalField(null=True)),
                ("voltage_kv", documents.models.fields.ExactDecimalField(null=True)),
                ("search", models.TextField()),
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
                    "control_area",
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
                    "parent",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.resource",
                    ),
                ),
                (
                    "resource",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="entries",
                        to="documents.resource",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "resource entries",
            },
        ),
        migrations.CreateModel(
            name="Revision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("mode", models.TextField(choices=[("submit", "Submit"), ("import", "Import")])),
                ("number", models.SmallIntegerField()),
                ("version", models.TextField()),
                ("fingerprint", models.TextField()),
                ("kind", models.TextField()),
                ("type", models.TextField()),
                ("status", models.TextField()),
                ("planned", models.BooleanField(null=True)),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField(null=True)),
                ("announced_at", models.DateTimeField(null=True)),
                ("domain", models.TextField(null=True)),
                ("reasons", models.JSONField()),
                ("flags", models.JSONField()),
                ("created_at", models.DateTimeField()),
                ("received_at", models.DateTimeField()),
                ("published_at", models.DateTimeField()),
                ("superseded_at", documents.models.fields.UntilField()),
                ("contested", models.BooleanField()),
                ("due_at", models.DateTimeField(null=True)),
                ("lateness_seconds", models.BigIntegerField(null=True)),
                ("reach_start_at", models.DateTimeField()),
                ("reach_end_at", models.DateTimeField()),
                ("peak_mw", models.FloatField(null=True)),
                ("shelf", models.IntegerField()),
                ("area", models.TextField()),
                ("phrase", models.BigIntegerField()),
                ("losses", models.BinaryField(null=True)),
                ("more_losses", models.BinaryField(null=True)),
                (
                    "document",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="revisions",
                        to="documents.document",
                    ),
                ),
                (
                    "receipt",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.receipt",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Problem",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("receiver", models.TextField(db_index=True)),
                ("sender_role", models.TextField()),
                ("receiver_role", models.TextField()),
                ("expected_type", models.TextField()),
                ("expected_at", models.DateTimeField()),
                ("expected_process", models.TextField(null=True)),
                ("timeframe", models.TextField(null=True)),
                ("delivery_at", models.DateTimeField(null=True)),
                (
                    "revision",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="problem",
                        to="documents.revision",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Eclipse",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("since_at", models.DateTimeField()),
                ("until_at", models.DateTimeField()),
                (
                    "revision",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.revision",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RevisionArea",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "area",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.area",
                    ),
                ),
                (
                    "revision",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="areas",
                        to="documents.revision",
                    ),
                ),
            ],
        ),
    ]
