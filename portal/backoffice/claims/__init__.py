"""Outages on a provider's resources that are known only from ENTSO-E, and claiming one."""
