"""A selection as a file or a feed."""
