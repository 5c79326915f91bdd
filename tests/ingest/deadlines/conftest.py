import pytest
import time_machine

from tests.support.actions import at


@pytest.fixture(autouse=True)
def clock():
    """Sets the time of day on 1 March 2026, the day of the usual allocation. It starts at 05:00."""
    with time_machine.travel(at("2026-03-01T05:00Z"), tick=False) as traveller:
        yield lambda time, day=1: traveller.move_to(at(f"2026-03-{day:02}T{time}Z"))
