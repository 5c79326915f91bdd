"""Following another platform, as a client of its download protocol."""
