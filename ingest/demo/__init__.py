"""A seeded generator of clearly fictional documents, in real areas."""
