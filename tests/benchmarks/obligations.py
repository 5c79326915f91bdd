"""Run with a portal's settings: fills it up to some obligations, and prints a pass's seconds.

Half of them are met. The others wait for the monitor, and are not due.
"""

import statistics
import sys
import time
from datetime import timedelta

import django

django.setup()

from django.db import connection  # noqa: E402
from django.utils import timezone  # noqa: E402

from documents.models import Allocation, Obligation  # noqa: E402
from documents.models.writing import insert, writing  # noqa: E402
from ingest.monitor import passes  # noqa: E402
from tests.benchmarks.data import PROVIDER, ZONES  # noqa: E402

EACH = 10
now = timezone.now()


def fill(count):
    allocations, obligations = [], []
    for number in range(Obligation.objects.count() // EACH, count // EACH):
        met, id = number % 2, f"allocation-{number}"
        due_at = now + timedelta(days=1, minutes=10 * number) * (-1 if met else 1)
        times = {"start_at": due_at, "end_at": due_at + timedelta(days=1), "confirmed_at": now}
        allocations.append({"id": id, "sender": PROVIDER, "name": id, **times})
        obligations += (
            {
                **{"id": f"{id}-{n}", "allocation": id, "provider": PROVIDER, "position": n},
                **{"item": "offered_capacity", "explanation": "", "excused": False},
                **{"in_area": ZONES[0].code, "out_area": ZONES[1].code, "due_at": due_at},
                "fulfilled_at": due_at if met else None,
                "check_at": None if met else due_at,
            }
            for n in range(EACH)
        )
    with writing():
        insert(Allocation, allocations)
        insert(Obligation, obligations)
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE documents_allocation, documents_obligation")


def one_pass():
    started = time.perf_counter()
    assert not passes.run(now)["escalations"]
    return time.perf_counter() - started


fill(int(sys.argv[1]))
print(statistics.median(one_pass() for _ in range(200)))
