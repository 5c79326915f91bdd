from typing import Any

from django.db import migrations


def vacuum_sooner(_: Any, editor: Any) -> None:
    """Until it has vacuumed a changed row, PostgreSQL cannot answer from an index alone.

    The changes are all in the recent part that people read, and it would wait for a fifth of all.
    """
    if editor.connection.vendor == "postgresql":
        editor.execute("ALTER TABLE documents_revision SET (autovacuum_vacuum_scale_factor = 0.01)")


class Migration(migrations.Migration):
    dependencies = [("documents", "0006_horizons")]

    operations = [migrations.RunPython(vacuum_sooner, migrations.RunPython.noop)]
