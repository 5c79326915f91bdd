from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0024_forward_as"),
    ]

    operations = [
        migrations.AddField(
            model_name="revision",
            name="takeover",
            field=models.TextField(
                choices=[("adopted", "Adopted"), ("claimed", "Claimed")], null=True
            ),
        ),
    ]
