"""The one rule for what the public may see. Every public read goes through it."""

from collections.abc import Iterable
from typing import Any

from django.db.models import BooleanField, Func, Q, QuerySet

from documents.formats.notice import CONSUMPTION
from documents.models import Resource, ResourceKind, Revision
from documents.models.conditions import where

PUBLIC_KINDS = ("outage", "market-information", "network", "capacity")


def secret(path: str = "") -> Q:
    """Matches a confidential resource at the end of `path`, such as `resource__`."""
    return Q(**{f"{path}restricted": True}) | Q(**{f"{path}kind": ResourceKind.CONSUMPTION})


def public_resources() -> QuerySet[Resource]:
    return Resource.objects.exclude(secret())


def public_revisions(*kinds: str) -> QuerySet[Revision]:
    """Every revision of these kinds that may be shown, whether it still counts or not."""
    return public(Revision.objects.all(), *kinds)


def public(revisions: QuerySet[Revision], *kinds: str) -> QuerySet[Revision]:
    """Apply it last: SQLite tests in the order that it is told, and this rules out the fewest."""
    allowed = [kind for kind in kinds if kind in PUBLIC_KINDS]
    return where(revisions, kind__in=allowed).filter(_NotConfidential())


class _NotConfidential(Func):
    """Not on consumption, nor about a confidential resource that an import names as a plant.

    It is SQL because every public query has it, and building it anew took longer than running it.
    """

    output_field = BooleanField()
    _hidden = (
        "SELECT code FROM documents_resource WHERE restricted UNION ALL "
        f"SELECT code FROM documents_resource WHERE kind = '{ResourceKind.CONSUMPTION}'"
    )
    _about = (
        "SELECT revision_id FROM documents_series WHERE plant_id {0} UNION ALL "
        "SELECT revision_id FROM documents_series WHERE unit_id {0}"
    )

    def __init__(self) -> None:
        super().__init__("type", "id")

    def as_sql(self, compiler: Any, connection: Any, *_: Any, **__: Any) -> Any:
        type, id = (compiler.compile(column)[0] for column in self.source_expressions)
        if connection.vendor == "postgresql":
            # As an array the codes look few, which keeps it from reading all series. The ids are
            # the keys of one value: it would reckon with listing a set anew for each row of a join.
            about = self._about.format(f"= ANY(ARRAY({self._hidden}))")
            ids = (
                f"SELECT coalesce(jsonb_object_agg(revision_id, 1), '{{}}') FROM ({about}) AS about"
            )
            test = f"NOT (({ids}) ? {id}::text)"
        else:
            test = f"{id} NOT IN ({self._about.format(f'IN ({self._hidden})')})"
        return f"({type} <> '{CONSUMPTION}' AND {test})", []


def secret_among(codes: Iterable[str | None]) -> set[str]:
    if not (named := set(filter(None, codes))):
        return set()
    return set(Resource.objects.filter(secret(), code__among=named).values_list("code", flat=True))
