"""The pages for data providers."""
