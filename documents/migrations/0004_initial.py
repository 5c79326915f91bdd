from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [("documents", "0003_initial")]

    operations = [
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="message_due"
            ),
        ),
        migrations.AddConstraint(
            model_name="message",
            constraint=models.UniqueConstraint(fields=("key", "channel"), name="message_once"),
        ),
    ]
