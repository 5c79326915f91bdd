"""The operator's own name, logo, colour and pages."""
