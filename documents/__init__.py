"""What is known: formats, records and the shared reads."""
