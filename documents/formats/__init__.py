"""Conversion between XML and frozen dataclasses, with code lists and curves. It needs no Django."""
