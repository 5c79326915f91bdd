"""Backups, in one format for both databases, and the copy that an upgrade of SQLite keeps."""
