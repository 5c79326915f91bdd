"""Django's admin, for the operator."""
