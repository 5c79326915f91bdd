import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("documents", "0004_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="User",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                (
                    "last_login",
                    models.DateTimeField(blank=True, null=True, verbose_name="last login"),
                ),
                ("email", models.EmailField(max_length=254, unique=True, verbose_name="e-mail")),
                ("is_active", models.BooleanField(default=True, verbose_name="active")),
                (
                    "is_superuser",
                    models.BooleanField(
                        default=False,
                        help_text="May do everything in this admin.",
                        verbose_name="operator",
                    ),
                ),
                (
                    "totp_required",
                    models.BooleanField(default=False, verbose_name="must use a second factor"),
                ),
                ("time_zone", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.SmallIntegerField(
                        choices=[(1, "Viewer"), (2, "Editor"), (3, "Manager")], default=2
                    ),
                ),
                ("feed_digest", models.TextField(editable=False, null=True, unique=True)),
                (
                    "provider",
                    models.ForeignKey(
                        limit_choices_to={"is_provider": True},
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to="documents.party",
                    ),
                ),
                (
                    "tokens",
                    models.ManyToManyField(
                        editable=False, related_name="makers", to="documents.token"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("user", "provider"), name="member_once")
                ],
            },
        ),
    ]
