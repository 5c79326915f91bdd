"""How people and programs reach the records."""
