"""Writing a backup while the portal runs."""

import os
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

import msgspec
from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from documents.models.fields import ResolutionField
from portal.backups import archive, schema, unfinished
from portal.backups.archive import BadBackup, Manifest, TableSummary


def save(path: Path, report_progress: Callable[[str], None]) -> Manifest:
    """Write the file, which only its owner may read. It gets its name once it has been checked."""
    with unfinished.new_file(beside=path) as written:
        with written.open("wb") as file:
            _write(file, report_progress)
            file.flush()
            os.fsync(file.fileno())
        report_progress("Checking the file")
        with archive.checked(written) as (checked, manifest):
            checked.close()  # Windows renames no file that is open.
            written.rename(path)
    return manifest


@contextmanager
def _snapshot() -> Iterator[None]:
    """Let all reads see one state of the database, and hold up no writer."""
    if connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("BEGIN DEFERRED")  # Django's own transactions take the write lock here.
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def _write(file: IO[bytes], report_progress: Callable[[str], None]) -> None:
    with (
        _snapshot(),
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as written,
    ):
        migrations = schema.applied()
        if not migrations:
            raise BadBackup("There is no portal here. Check GRIDNOTICE_HOME and DATABASE_URL.")
        manifest = Manifest(archive.FORMAT, timezone.now(), migrations, {})
        for name, model in schema.models_after(migrations).items():
            report_progress(f"Writing {name}")
            fields = tuple(field.name for field in model._meta.concrete_fields)
            # If this is cut off, the rows' cursor must be closed before the connection is.
            with closing(_rows(model)) as rows:
                count = archive.write_rows(written, name, rows)
            manifest.tables[name] = TableSummary(fields, count)
        written.writestr(archive.KEY, str(settings.SECRET_KEY))
        written.writestr(archive.MANIFEST, msgspec.json.encode(manifest))


def _rows(model: Any) -> Generator[Sequence[Any], None, None]:
    """Yield a table's rows, with values that MessagePack can hold."""
    fields = model._meta.concrete_fields
    resolution_columns = schema.columns_of_type(fields, ResolutionField)
    names = [field.attname for field in fields]
    rows = model._base_manager.order_by("pk").values_list(*names)
    for values in rows.iterator(archive.ROWS_AT_ONCE):
        row = list(values)
        for column in resolution_columns:
            if row[column]:
                row[column] = str(row[column])
        yield row
