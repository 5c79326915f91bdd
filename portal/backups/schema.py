"""The tables of a portal, as any release's migrations have left them."""

from collections.abc import Collection, Iterable
from typing import Any

from django.db import connection
from django.db.migrations.graph import MigrationGraph
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from documents.models import DataState
from portal.backups.archive import BadBackup

Migration = tuple[str, str]  # The label of an app, and the name of one of its migrations.
# A restored portal gets a state of its own, so that no cached answer can be taken for a fresh one.
_NOT_BACKED_UP = (DataState._meta.db_table,)


def applied() -> list[Migration]:
    return sorted(MigrationRecorder(connection).applied_migrations())


def models_after(migrations: Collection[Migration]) -> dict[str, Any]:
    """Return the models as these migrations leave them, by table. Raises BadBackup."""
    graph, nodes = locate(migrations)
    if not nodes:
        return {}
    state = graph.make_state(nodes)
    models = {}
    for model in state.apps.get_models(include_auto_created=True):
        if model._meta.db_table not in _NOT_BACKED_UP:
            models[model._meta.db_table] = model
    return models


def locate(migrations: Collection[Migration]) -> tuple[MigrationGraph, list[Migration]]:
    """Return this release's graph of migrations, and the nodes that stand for the given ones.

    The two differ once migrations are squashed. Say that 0001_squashed replaces 0001 to 0003. Data
    that has had all three is at the node 0001_squashed. Data that has had only 0001 and 0002 needs
    a graph with the three old nodes, and so their files. `migrate` makes the same choice.

    Raises BadBackup if the graph has no node for one of them.
    """
    nodes = set(migrations)
    loader = MigrationLoader(None)
    partly_applied = set()
    for key, squashed in loader.replacements.items():
        replaced = set(squashed.replaces)
        if key in nodes or replaced <= nodes:
            nodes -= replaced
            nodes.add(key)
        elif replaced & nodes:
            if not replaced.issubset(loader.disk_migrations):
                raise BadBackup(
                    f"The data has had only a part of {'.'.join(key)}. "
                    "Bring it up to date with an earlier release first."
                )
            partly_applied.add(key)

    graph = _graph_without(partly_applied) if partly_applied else loader.graph
    for key in sorted(nodes):
        if key not in graph.nodes:
            raise BadBackup(f"The data is from a later release, which has {'.'.join(key)}.")
    return graph, sorted(nodes)


def _graph_without(squashed_keys: set[Migration]) -> MigrationGraph:
    """Return the graph in which these squashed migrations give way to those that they replace."""
    loader = MigrationLoader(None, replace_migrations=False)
    graph: MigrationGraph = loader.graph
    for key, squashed in loader.replacements.items():
        if key in squashed_keys:
            graph.remove_replacement_node(key, list(squashed.replaces))
        else:
            graph.remove_replaced_nodes(key, list(squashed.replaces))
    return graph


def columns_of_type(fields: Iterable[object], field_type: type) -> list[int]:
    """Return the positions of the fields that are of a type."""
    return [column for column, field in enumerate(fields) if isinstance(field, field_type)]
