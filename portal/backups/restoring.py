"""Restoring a backup into an empty portal, and bringing it up to this release."""

import zipfile
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder

from documents.models import DataState, phrases
from documents.models.fields import ExactDecimalField
from documents.models.writing import adapted, insert_adapted, writing
from portal.backups import archive, schema
from portal.backups.archive import BadBackup, Manifest, Table
from portal.config import home

# A portal that has only been started has rows in these.
_OF_ANY_PORTAL = {
    *("documents_area", "documents_area_contains", "documents_heartbeat", "auth_permission"),
    *("django_content_type", "django_session"),
}


def restore(path: Path, say: Callable[[str], None]) -> tuple[Manifest, str]:
    """Restore the file, and return its manifest and its secret key. Raises BadBackup."""
    say("Checking the file")
    with archive.checked(path) as (file, manifest):
        models, key = schema.models_after(manifest.migrations), file.read(archive.KEY).decode()
        _refuse_data()
        _migrate_to(manifest.migrations)
        with writing():  # If this is cut off, the portal is empty again.
            _refuse_data()
            with connection.cursor() as cursor:
                for name, table in manifest.tables.items():
                    say(f"Restoring {name}")
                    cursor.execute(
                        f"DELETE FROM {connection.ops.quote_name(models[name]._meta.db_table)}"
                    )
                    _load(file, name, table, models[name])
                for statement in connection.ops.sequence_reset_sql(
                    no_style(), list(models.values())
                ):
                    cursor.execute(statement)
            phrases.index_all()
            home.keep_secret_key(settings.DATA_FOLDER, key)
    call_command("migrate", verbosity=0, skip_checks=True)
    return manifest, key


def _refuse_data() -> None:
    for name, model in schema.models_after(schema.applied()).items():
        if name not in _OF_ANY_PORTAL and model._base_manager.exists():
            raise BadBackup(
                f"This portal holds data, such as in {name}. "
                "Restore into a new GRIDNOTICE_HOME or an empty database."
            )


def _migrate_to(wanted: list[schema.Migration]) -> None:
    """Give the empty database the tables that the backup was made from."""
    if not set(done := schema.applied()) <= set(wanted):
        own = [*schema.models_after(done), DataState._meta.db_table, phrases.INDEX]
        cascade = " CASCADE" * (connection.vendor == "postgresql")
        with connection.schema_editor() as editor:
            for name in own:
                editor.execute(f"DROP TABLE IF EXISTS {editor.quote_name(name)}{cascade}")
            MigrationRecorder(connection).flush()
    last_of_each_app = dict(sorted(wanted))
    MigrationExecutor(connection).migrate(list(last_of_each_app.items()))


def _load(file: zipfile.ZipFile, name: str, table: Table, model: Any) -> None:
    kinds = map(model._meta.get_field, table.fields)
    decimals = [n for n, field in enumerate(kinds) if isinstance(field, ExactDecimalField)]
    for block in archive.blocks(file, name):
        for row in block:
            for n in decimals:
                row[n] = row[n] and Decimal(row[n])
        insert_adapted(model, table.fields, adapted(model, table.fields, block))
