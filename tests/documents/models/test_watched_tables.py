"""Answers are kept until the state of the data changes, so no public table may go unwatched."""

import pytest
from django.apps import apps

from tests.support.triggers import watched_tables

pytestmark = pytest.mark.django_db

# No kept answer reads these. If one comes to, list its model in `documents.models.state` instead.
NOT_PUBLIC = {
    "It holds the state itself": ["documents.DataState"],
    "Only the sender and the operator see what was sent": [
        "documents.Receipt",
        "documents.Submission",
    ],
    "The allocation calendar and its obligations are private to the parties": [
        "documents.Allocation",
        "documents.AllocationState",
        "documents.Product",
        "documents.Obligation",
        "documents.Fulfilment",
    ],
    "It says how a provider's uploads may arrive": [
        "documents.Party_agents",
        "documents.ProviderFolder",
    ],
    "It is a provider's unpublished work": [
        "documents.PlanEntry",
        "backoffice.Draft",
        "backoffice.Draft_writers",
        "backoffice.DraftFile",
        "backoffice.KeptPreview",
        "backoffice.RememberedReading",
    ],
    "Only the provider and the operator see what is passed on to ENTSO-E": [
        "documents.Forwarding",
        "documents.ForwardedFile",
        "documents.ForwardingAnswer",
        "documents.ForwardingSwitch",
    ],
    "It serves outgoing messages": [
        "documents.Webhook",
        "documents.Message",
        "documents.Attempt",
        "documents.Backfill",
        "documents.EndQuestion",
        "documents.EndWatch",
        "alerts.Subscriber",
        "alerts.Subscription",
        "alerts.Progress",
        "alerts.Asking",
    ],
    "It is the progress of background work, whose results go to watched tables": [
        "documents.PendingRebuild",
        "documents.PendingTable",
        "documents.Touch",
        "documents.Position",
        "documents.Ban",
    ],
    "Only a provider and the operator see where ENTSO-E differs": ["documents.Reconciliation"],
    "The health check and the metrics read it anew for each request": ["documents.Heartbeat"],
    "It is the record of who did what": ["documents.AuditEntry", "admin.LogEntry"],
    "It serves signing in and permissions": [
        "documents.Token",
        "accounts.User",
        "accounts.Membership",
        "accounts.Membership_tokens",
        "auth.Group",
        "auth.Group_permissions",
        "auth.Permission",
        "contenttypes.ContentType",
        "sessions.Session",
        "axes.AccessAttempt",
        "axes.AccessAttemptExpiration",
        "axes.AccessFailureLog",
        "axes.AccessLog",
        "otp_static.StaticDevice",
        "otp_static.StaticToken",
        "otp_totp.TOTPDevice",
    ],
}


def test_every_model_is_either_watched_or_named_as_not_public():
    watched = watched_tables()
    unwatched = set()
    for model in apps.get_models(include_auto_created=True):
        if not model._meta.proxy and model._meta.db_table not in watched:
            unwatched.add(model._meta.label)

    not_public = set()
    for labels in NOT_PUBLIC.values():
        not_public.update(labels)

    assert unwatched - not_public == set(), "List these in documents.models.state or in NOT_PUBLIC."
    assert not_public - unwatched == set(), (
        "These are watched or gone. Take them out of NOT_PUBLIC."
    )
