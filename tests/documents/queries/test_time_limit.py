from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from documents.models import Area
from documents.queries.time_limit import Unwanted, time_limit


@pytest.mark.django_db
def test_a_connection_that_a_stopped_request_has_opened_gets_its_settings():
    if connection.vendor == "postgresql":
        question, expected = "SHOW random_page_cost", "1.1"
    else:
        question, expected = "PRAGMA foreign_keys", 1

    def stop_and_ask():
        with pytest.raises(Unwanted), time_limit(60, is_wanted=lambda: False):
            Area.objects.count()
        try:
            with connection.cursor() as cursor:
                cursor.execute(question)
                return cursor.fetchone()[0]
        finally:
            connection.close()

    # A new thread has no connection yet.
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(stop_and_ask).result() == expected
