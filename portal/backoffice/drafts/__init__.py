"""Keeping every form as a draft, and having a second person approve it."""
