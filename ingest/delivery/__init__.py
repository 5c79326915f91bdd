"""Telling people and programs, by e-mail and webhook, at least once."""
