"""The query parameters that pages and the API share."""
