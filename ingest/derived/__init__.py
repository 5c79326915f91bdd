"""Checks the stored data, and mends what is derived. `verify`, `rebuild` and upgrades use this.

The received bytes and the revisions read from them are the record. Much else is derived from those
so that pages are fast, such as which revision is current, its lateness and the search index. The
pipeline keeps that up to date bit by bit. This package works it out again, and compares.

`survey` is the pass over all derived data, and `verification` adds the checks of the record itself.
"""
