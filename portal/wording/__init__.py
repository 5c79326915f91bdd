"""Figures, times, changes and warnings in words, for pages, feeds and files alike."""
