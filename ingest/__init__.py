"""How documents get in: read, check, store, acknowledge."""
