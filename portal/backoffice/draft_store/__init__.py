"""Where drafts and their previews are kept. The views that use them are in `drafts`."""
