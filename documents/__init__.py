"""What is known: formats, records and every read."""
