"""This module only exists because released migrations import it. No other code may."""

from django.db.models import Index


def CarryingIndex(*, fields: list[str], carries: list[str], name: str) -> Index:
    """Return an index of both lists of columns. Migration 0012 replaces every such index."""
    return Index(fields=[*fields, *carries], name=name)
