from types import NoneType
from typing import get_args

from ingest.outbox import About
from portal.messaging.addressing import PAGE_OF


def test_all_that_a_message_can_be_about_has_a_page():
    assert set(PAGE_OF) == set(get_args(About)) - {NoneType}
