"""The recomputation of all data derived from the records. `verify` reports what `rebuild` mends."""
