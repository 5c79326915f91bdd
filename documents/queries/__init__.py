"""The reads that pages, APIs and exports share."""
