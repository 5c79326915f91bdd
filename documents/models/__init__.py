"""The records."""

from documents.models.areas import Area
from documents.models.lineage import Document, Mode, Receipt, Revision, RevisionArea, Submission
from documents.models.parties import Party, Token
from documents.models.resources import Origin, Resource, ResourceEntry, ResourceKind
from documents.models.series import Replacement, Series, SeriesAsset, SeriesTerms, Step, ZoneImpact

__all__ = [
    "Area",
    "Document",
    "Mode",
    "Origin",
    "Party",
    "Receipt",
    "Replacement",
    "Resource",
    "ResourceEntry",
    "ResourceKind",
    "Revision",
    "RevisionArea",
    "Series",
    "SeriesAsset",
    "SeriesTerms",
    "Step",
    "Submission",
    "Token",
    "ZoneImpact",
]
