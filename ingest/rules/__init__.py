"""The guides' rules and dependency tables, as pure functions that yield findings."""
