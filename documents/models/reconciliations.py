"""The monitor's last comparison of each provider's notices with ENTSO-E's."""

from django.db import models

from documents.models.parties import Party


class Reconciliation(models.Model):
    """What differed for one provider, since when, and what the provider has been told."""

    provider = models.OneToOneField(Party, models.CASCADE, primary_key=True, related_name="+")
    # `comparison` holds while `basis` stays. That can only change if `portal_basis` does, which
    # takes less work to find out. See `ingest.reconciliation.reports`.
    comparison = models.TextField()
    basis = models.TextField()
    portal_basis = models.TextField()
    first_seen = models.JSONField(default=dict)  # This has an ISO time for each difference's key.
    told = models.JSONField(default=list)  # These are keys of differences.
