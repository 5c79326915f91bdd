"""Outage plans and capacity data, which providers send as tables and which become uploads."""
