"""The tables that people bring as CSV or XLSX: resources, outage plans and capacity data."""
