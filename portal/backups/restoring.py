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
from django.utils import timezone

from documents.models import DataState, Heartbeat, ProviderFolder, phrases
from documents.models.fields import ExactDecimalField
from documents.models.ledger import drop_touch_triggers
from documents.models.writing import adapted, insert_adapted, write_lock
from documents.queries.forwarding import HOLD
from portal.backups import archive, schema
from portal.backups.archive import BadBackup, Manifest, TableSummary
from portal.config import home

# A portal that has only been started has rows in these.
_FILLED_BY_STARTING = {
    "auth_permission",
    "django_content_type",
    "django_session",
    "documents_area",
    "documents_area_contains",
    "documents_endwatch",
    "documents_heartbeat",
    "documents_touch",
}


def restore(path: Path, report_progress: Callable[[str], None]) -> tuple[Manifest, str]:
    """Restore the file, and return its manifest and its secret key. Raises BadBackup."""
    report_progress("Checking the file")
    with archive.checked(path) as (file, manifest):
        models = schema.models_after(manifest.migrations)
        key = file.read(archive.KEY).decode()
        _require_empty_portal()
        _migrate_to(manifest.migrations)
        with write_lock():  # If this is cut off, the portal is empty again.
            _require_empty_portal()  # Somebody may have written before the lock was taken.
            drop_touch_triggers()  # The backup has its own ledger. Migrating puts them back.
            for name, table in manifest.tables.items():
                report_progress(f"Restoring {name}")
                _replace_rows(file, name, table, models[name])
            _reset_sequences(list(models.values()))
            _pause_providers_folders(models)
            phrases.index_all()
            # The portal that made the backup may still be running, and sending to ENTSO-E.
            Heartbeat.objects.update_or_create(task=HOLD, defaults={"finished_at": timezone.now()})
            home.keep_secret_key(settings.DATA_FOLDER, key)
    call_command("migrate", verbosity=0, skip_checks=True)
    return manifest, key


def _require_empty_portal() -> None:
    for name, model in schema.models_after(schema.applied()).items():
        if name not in _FILLED_BY_STARTING and model._base_manager.exists():
            raise BadBackup(
                f"This portal holds data, such as in {name}. "
                "Restore into a new GRIDNOTICE_HOME or an empty database."
            )


def _migrate_to(migrations: list[schema.Migration]) -> None:
    """Give the empty database the tables that the backup was made from."""
    graph, wanted = schema.locate(migrations)
    _, present = schema.locate(schema.applied())
    if not set(present) <= set(wanted):  # Starting anew is safer than migrating backwards.
        _drop_all_tables()

    last_of_each_app = {}
    for app, name in wanted:
        last_of_each_app[app] = name
    executor = MigrationExecutor(connection)
    # For an empty database, Django would take a squashed migration that the backup has only a
    # part of.
    executor.loader.graph = graph
    executor.migrate(list(last_of_each_app.items()))


def _drop_all_tables() -> None:
    tables = [*schema.models_after(schema.applied()), DataState._meta.db_table, phrases.INDEX]
    cascade = " CASCADE" if connection.vendor == "postgresql" else ""
    with connection.schema_editor() as editor:
        for table in tables:
            editor.execute(f"DROP TABLE IF EXISTS {editor.quote_name(table)}{cascade}")
        MigrationRecorder(connection).flush()


def _replace_rows(file: zipfile.ZipFile, name: str, table: TableSummary, model: Any) -> None:
    """Put a table's rows from the backup in place of any that its migrations have made."""
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {connection.ops.quote_name(model._meta.db_table)}")

    fields = [model._meta.get_field(field_name) for field_name in table.fields]
    decimal_columns = schema.columns_of_type(fields, ExactDecimalField)
    for block in archive.read_blocks(file, name):
        for row in block:
            for column in decimal_columns:
                if row[column]:  # MessagePack holds a decimal as text.
                    row[column] = Decimal(row[column])
        insert_adapted(model, table.fields, adapted(model, table.fields, block))


def _pause_providers_folders(models: dict[str, Any]) -> None:
    """Keep a restored portal from taking the files of the one that it is a copy of."""
    folders = models.get(ProviderFolder._meta.db_table)  # An old backup has none.
    if folders:
        folders._base_manager.update(paused=True)


def _reset_sequences(models: list[Any]) -> None:
    """Make new rows get ids after those that were restored."""
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
