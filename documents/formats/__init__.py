"""XML to frozen dataclasses and back, with code lists and curves. Imports no Django."""
