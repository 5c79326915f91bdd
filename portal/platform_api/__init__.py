"""The Transparency Platform's download protocol, at `/api`."""
