"""Django's SQLite backend, with a database that sets itself up."""
