"""Closing the database connections of threads that outlast a test."""

import threading
from contextlib import contextmanager

from django.db.backends.signals import connection_created


@contextmanager
def closing_those_of_other_threads():
    """Close at the end every connection that another thread has opened meanwhile.

    A request in a test with real commits runs in a lane, whose threads keep their connections for
    good. PostgreSQL does not drop a database while any is open.
    """
    own_thread = threading.current_thread()
    opened = []

    def note(connection, **about):
        if threading.current_thread() is not own_thread:
            # This is the driver's connection. Django lets only its own thread close the wrapper.
            opened.append(connection.connection)

    connection_created.connect(note)
    try:
        yield
    finally:
        connection_created.disconnect(note)
        for connection in opened:
            connection.close()
