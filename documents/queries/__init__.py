"""Every read of the records."""
