"""Capacity tables, whose rows become the documents that meet a provider's obligations."""
