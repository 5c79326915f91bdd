from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("documents", "0029_night_shift")]

    operations = [
        migrations.AddField(
            model_name="auditentry",
            name="may_expire",
            field=models.BooleanField(db_default=False, default=True, editable=False),
        ),
    ]
