import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Allocation",
            fields=[
                ("id", models.TextField(primary_key=True, serialize=False)),
                ("name", models.TextField()),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField()),
                ("confirmed_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(db_index=True, verbose_name="time")),
                ("actor", models.TextField()),
                ("action", models.TextField()),
                ("detail", models.TextField(blank=True)),
                ("provider", models.TextField(blank=True)),
            ],
            options={
                "verbose_name_plural": "audit entries",
            },
        ),
        migrations.CreateModel(
            name="Document",
            fields=[
                ("id", models.TextField(primary_key=True, serialize=False)),
                ("kind", models.TextField()),
                ("mrid", models.TextField()),
                ("mrid_key", models.BigIntegerField()),
                ("mode", models.TextField(choices=[("submit", "Submit"), ("import", "Import")])),
            ],
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("task", models.TextField(primary_key=True, serialize=False)),
                ("finished_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Message",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.TextField()),
                ("event", models.TextField()),
                (
                    "channel",
                    models.TextField(
                        choices=[("email", "Email"), ("webhook", "Webhook"), ("log", "Log")]
                    ),
                ),
                ("address", models.TextField(blank=True)),
                ("subject", models.TextField()),
                ("text", models.TextField()),
                ("data", models.JSONField()),
                ("document", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(null=True)),
                ("tries", models.IntegerField(default=0)),
                ("sent_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Phrase",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("text", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("mode", models.TextField(choices=[("submit", "Submit"), ("import", "Import")])),
                ("received_at", models.DateTimeField()),
                ("name", models.TextField(blank=True)),
                ("sha256", models.TextField()),
                ("compressed", models.BinaryField()),
                ("findings", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="Upstream",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.TextField(unique=True)),
                ("token", models.TextField(blank=True)),
                ("areas", models.JSONField()),
                ("types", models.JSONField()),
                ("start_at", models.DateTimeField()),
                ("end_at", models.DateTimeField(blank=True, null=True)),
                ("requests_per_minute", models.IntegerField()),
                ("resting_until", models.DateTimeField(blank=True, null=True)),
                ("last_error", models.TextField(blank=True)),
            ],
            options={
                "verbose_name": "mirror",
            },
        ),
        migrations.CreateModel(
            name="AllocationState",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("mrid", models.TextField()),
                ("sender_role", models.TextField()),
                ("created_at", models.DateTimeField()),
                ("received_at", models.DateTimeField()),
                ("current", models.BooleanField()),
                ("cancelled", models.BooleanField()),
                ("description", models.TextField(null=True)),
                ("auction_type", models.TextField()),
                ("sub_type", models.TextField(null=True)),
                ("mode", models.TextField(null=True)),
                ("contract", models.TextField()),
                ("time_zone", models.TextField()),
                ("allocation_start_at", models.DateTimeField()),
                ("allocation_end_at", models.DateTimeField()),
                ("bidding_start_at", models.DateTimeField(null=True)),
                ("bidding_end_at", models.DateTimeField(null=True)),
                ("offered_capacity", models.TextField(null=True)),
                ("use_of_capacity", models.TextField(null=True)),
                ("already_allocated", models.TextField(null=True)),
                ("auction_revenue", models.TextField(null=True)),
                ("third_countries", models.TextField(null=True)),
                ("congestion_income", models.TextField(null=True)),
                ("conducting_party", models.TextField(null=True)),
                ("line", models.TextField(null=True)),
                (
                    "allocation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="states",
                        to="documents.allocation",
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
            name="Area",
            fields=[
                ("code", models.TextField(primary_key=True, serialize=False)),
                ("short_name", models.TextField(blank=True)),
                ("name", models.TextField(blank=True)),
                ("time_zone", models.TextField(default="Europe/Brussels")),
                ("bidding_zone", models.BooleanField(default=False)),
                ("control_area", models.BooleanField(default=False)),
                (
                    "contains",
                    models.ManyToManyField(blank=True, related_name="within", to="documents.area"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("started_at", models.DateTimeField()),
                ("succeeded", models.BooleanField(null=True)),
                ("detail", models.TextField(blank=True)),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="attempts",
                        to="documents.message",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Obligation",
            fields=[
                ("id", models.TextField(primary_key=True, serialize=False)),
                ("item", models.TextField()),
                ("category", models.TextField(null=True)),
                ("position", models.IntegerField(null=True)),
                ("due_at", models.DateTimeField()),
                ("explanation", models.TextField()),
                ("excused", models.BooleanField(default=False)),
                ("fulfilled_at", models.DateTimeField(null=True)),
                ("closed_at", models.DateTimeField(null=True)),
                ("check_at", models.DateTimeField(null=True)),
                (
                    "allocation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="obligations",
                        to="documents.allocation",
                    ),
                ),
                (
                    "escalation",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.document",
                    ),
                ),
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
            ],
        ),
        migrations.CreateModel(
            name="Fulfilment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("series", models.TextField()),
                ("spans", models.JSONField()),
                (
                    "document",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="documents.document",
                    ),
                ),
                (
                    "obligation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="fulfilments",
                        to="documents.obligation",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Party",
            fields=[
                ("code", models.TextField(primary_key=True, serialize=False)),
                ("name", models.TextField(blank=True)),
                ("is_provider", models.BooleanField(default=False)),
                ("email", models.EmailField(blank=True, max_length=254)),
                (
                    "areas",
                    models.ManyToManyField(
                        blank=True, related_name="providers", to="documents.area"
                    ),
                ),
            ],
            options={
                "verbose_name": "party",
                "verbose_name_plural": "providers and other parties",
            },
        ),
        migrations.AddField(
            model_name="obligation",
            name="provider",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="obligations",
                to="documents.party",
            ),
        ),
        migrations.AddField(
            model_name="message",
            name="recipient",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="messages",
                to="documents.party",
            ),
        ),
        migrations.AddField(
            model_name="document",
            name="sender",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="documents",
                to="documents.party",
            ),
        ),
        migrations.AddField(
            model_name="allocation",
            name="sender",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="allocations",
                to="documents.party",
            ),
        ),
    ]
