"""The records."""

from documents.models.areas import Area
from documents.models.lineage import Document, Mode, Receipt, Revision, RevisionArea
from documents.models.parties import Party
from documents.models.resources import Origin, Resource, ResourceEntry, ResourceKind
from documents.models.series import Series, SeriesAsset, Step, ZoneImpact

__all__ = [
    "Area",
    "Document",
    "Mode",
    "Origin",
    "Party",
    "Receipt",
    "Resource",
    "ResourceEntry",
    "ResourceKind",
    "Revision",
    "RevisionArea",
    "Series",
    "SeriesAsset",
    "Step",
    "ZoneImpact",
]
