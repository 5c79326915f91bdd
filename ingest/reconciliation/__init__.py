"""Comparing what providers have published here with what the mirror has read from ENTSO-E."""
