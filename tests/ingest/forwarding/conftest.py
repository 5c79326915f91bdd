import pytest
import time_machine

from tests.support.actions import at


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(at("2026-03-02T00:20Z"), tick=False) as traveller:
        yield traveller
