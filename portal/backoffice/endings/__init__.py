"""The night shift: answering "Is it back?", and choosing who is asked."""
