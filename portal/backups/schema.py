"""The tables of a portal, as any release's migrations have left them."""

from collections.abc import Iterable
from typing import Any

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from portal.backups.archive import BadBackup

Migration = tuple[str, str]
# A restored portal makes its own mark, so that no kept answer can be taken for its own.
_NOT_KEPT = ("documents_datastate",)


def applied() -> list[Migration]:
    return sorted(MigrationRecorder(connection).applied_migrations())


def models_after(migrations: Iterable[Migration]) -> dict[str, Any]:
    """Return the models as these migrations leave them, by table. Raises BadBackup."""
    loader, wanted = MigrationLoader(None), list(migrations)
    if unknown := [name for name in wanted if name not in loader.graph.nodes]:
        raise BadBackup(f"The data is from a later release, which has {'.'.join(unknown[0])}.")
    models = loader.project_state(wanted).apps.get_models(True) if wanted else ()
    return {m._meta.db_table: m for m in models if m._meta.db_table not in _NOT_KEPT}
