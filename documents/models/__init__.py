"""The models: documents, their revisions and content, the register, deadlines and messages."""

from documents.models.aliases import Alias, AliasOrigin, AliasStatement
from documents.models.allocations import (
    Allocation,
    AllocationState,
    Fulfilment,
    Obligation,
    Product,
)
from documents.models.areas import Area
from documents.models.audit import AuditEntry
from documents.models.copies import Copy, PossibleCopy
from documents.models.endings import EndQuestion, EndWatch
from documents.models.feeds import CreditedFeed
from documents.models.folders import ProviderFolder
from documents.models.forwarding import (
    ForwardedFile,
    Forwarding,
    ForwardingAnswer,
    ForwardingState,
    ForwardingSwitch,
)
from documents.models.horizons import Horizon
from documents.models.identity import Identity
from documents.models.ledger import LedgerEntry, Touch
from documents.models.lineage import (
    Document,
    Mode,
    Receipt,
    Revision,
    RevisionArea,
    Submission,
    Takeover,
)
from documents.models.messages import Attempt, Backfill, Heartbeat, Message, Webhook
from documents.models.parties import Party, Token
from documents.models.pending import PendingRebuild, PendingTable
from documents.models.phrases import Phrase
from documents.models.plan_entries import PlanEntry
from documents.models.reconciliations import Reconciliation
from documents.models.resources import Origin, Placement, Resource, ResourceEntry, ResourceKind
from documents.models.series import (
    FullReplacement,
    Problem,
    Replacement,
    Series,
    SeriesAsset,
    SeriesTerms,
    Step,
    ZoneImpact,
)
from documents.models.state import DataState
from documents.models.upstreams import Ban, Position, Upstream

Eclipse = FullReplacement  # Scripts written for the first release import it by this name.

__all__ = [
    "Alias",
    "AliasOrigin",
    "AliasStatement",
    "Allocation",
    "AllocationState",
    "Area",
    "Attempt",
    "AuditEntry",
    "Backfill",
    "Ban",
    "Copy",
    "CreditedFeed",
    "DataState",
    "Document",
    "Eclipse",
    "EndQuestion",
    "EndWatch",
    "ForwardedFile",
    "Forwarding",
    "ForwardingAnswer",
    "ForwardingState",
    "ForwardingSwitch",
    "Fulfilment",
    "FullReplacement",
    "Heartbeat",
    "Horizon",
    "Identity",
    "LedgerEntry",
    "Message",
    "Mode",
    "Obligation",
    "Origin",
    "Party",
    "PendingRebuild",
    "PendingTable",
    "Phrase",
    "Placement",
    "PlanEntry",
    "Position",
    "PossibleCopy",
    "Problem",
    "Product",
    "ProviderFolder",
    "Receipt",
    "Reconciliation",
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
    "Takeover",
    "Token",
    "Touch",
    "Upstream",
    "Webhook",
    "ZoneImpact",
]
