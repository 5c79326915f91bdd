from types import SimpleNamespace

import pytest
import time_machine

from ingest.mirror import client as mirror_client
from tests.support.actions import at


@pytest.fixture
def waits(monkeypatch):
    """Waits are recorded, and not slept."""
    waits = []
    clock = SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits))
    monkeypatch.setattr(mirror_client, "time", clock)
    return waits


@pytest.fixture
def clock():
    with time_machine.travel(at("2026-02-05T12:00Z")) as traveller:
        yield traveller
