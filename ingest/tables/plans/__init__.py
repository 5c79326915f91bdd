"""Outage plans, whose rows become new notices, revisions and cancellations."""
