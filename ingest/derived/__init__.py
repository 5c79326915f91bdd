"""All that is derived from the records, worked out anew. `verify` reports what `rebuild` mends."""
