"""A deadline is missed under real workers, and under `serve` alone."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from documents.formats.periods import iso
from tests.support.allocation_samples import allocation, capacity
from tests.support.processes import kill, wait_for
from tests.support.receivers import mail_server, webhook_receiver
from tests.support.services import Redis

QUICK = {"GRIDNOTICE_MONITOR_SECONDS": "1", "GRIDNOTICE_DELIVERY_SECONDS": "2"}


class Scene:
    def __init__(self, stack, portal, *, redis):
        self.stack, self.portal = stack, portal
        self.smtp, self.hook = (
            stack.enter_context(mail_server()),
            stack.enter_context(webhook_receiver()),
        )
        portal.environment |= QUICK | {"EMAIL_URL": f"smtp://127.0.0.1:{self.smtp.port}"}
        if redis:
            self.redis = stack.enter_context(Redis())
            portal.environment["REDIS_URL"] = self.redis.url
        token = portal.with_owner("--email=desk@example.org", f"--webhook={self.hook.url}")
        self.http = stack.enter_context(portal.serving("--workers", 1))
        self.http.headers["Authorization"] = f"Bearer {token}"

    def celery(self, *arguments):
        return self.stack.enter_context(self.portal.celery(*arguments))

    def worker(self, name):
        return self.celery("worker", "--concurrency=2", f"--hostname={name}")

    def send(self, document):
        assert self.http.post("/api/v1/submissions/", content=document).status_code == 200

    def configure(self, name, due_at=None):
        gate = (due_at or datetime.now(UTC).replace(second=0, microsecond=0)) + timedelta(hours=1)
        self.send(allocation(name=name, bidding=(iso(gate - timedelta(hours=1)), iso(gate))))

    def listed(self, route):
        return self.http.get(f"/api/v1/{route}/").json()["results"]

    def hooked(self):
        return [call.json["id"] for call in self.hook.calls if call.json["type"] == "escalation"]

    def mailed(self):
        return [mail for mail in self.smtp.mails if mail["Subject"].startswith("Escalation")]

    def let_passes_go_by(self):
        for _ in range(3):
            seen = self.http.get("/healthz").json()
            wait_for(lambda seen=seen: self.http.get("/healthz").json() != seen, "a pass")


@pytest.fixture
def cluster(on_postgres):
    with ExitStack() as stack:
        yield Scene(stack, on_postgres, redis=True)


def test_two_workers_raise_one_escalation_and_late_data_is_late(cluster):
    # Deadlines are whole minutes, so this takes the next one that leaves time to configure it.
    due_at = (datetime.now(UTC) + timedelta(seconds=63)).replace(second=0, microsecond=0)
    cluster.configure("DAILY", due_at)
    assert [o["state"] for o in cluster.listed("obligations")] == ["pending"]
    cluster.worker("one"), cluster.worker("two"), cluster.celery("beat")
    wait_for(lambda: cluster.hooked() and cluster.mailed(), "the escalation", 120)
    cluster.let_passes_go_by()
    (raised,) = cluster.listed("problem-statements")
    assert (raised["type"], len(cluster.hooked()), len(cluster.mailed())) == ("A34", 1, 1)
    assert datetime.fromisoformat(raised["created_at"]) >= due_at
    cluster.send(capacity())
    assert [o["state"] for o in cluster.listed("obligations")] == ["late"]


def test_faults_lose_no_escalation_and_double_none(cluster):
    # Nothing is running when the first deadline passes.
    cluster.configure("WHILE-DOWN")
    assert cluster.http.get("/healthz").json()["monitor"] == "never ran"

    # The first worker is killed in the monitor's transaction, between the A34 and its message.
    with psycopg.connect(cluster.portal.environment["DATABASE_URL"]) as database:
        database.execute("LOCK TABLE documents_message IN SHARE MODE")
        worker, _ = cluster.worker("one"), cluster.celery("beat")
        blocked = (
            "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'documents_message'::regclass"
        )
        wait_for(lambda: database.execute(blocked).fetchone(), "the monitor to block")
        kill(worker)
    assert cluster.listed("problem-statements") == []

    # The second is killed while the receiver has its call, before it can record the answer.
    cluster.hook.open.clear()
    worker = cluster.worker("two")
    wait_for(cluster.hooked, "the first call")
    kill(worker)
    cluster.hook.open.set()
    cluster.worker("three")
    wait_for(lambda: len(cluster.hooked()) > 1, "the second call")

    cluster.redis.flush()
    cluster.configure("AFTER-FLUSH")
    wait_for(lambda: len(set(cluster.hooked())) == 2, "the next escalation")
    wait_for(lambda: len({mail["Message-ID"] for mail in cluster.mailed()}) == 2, "both mails")
    cluster.let_passes_go_by()
    assert len(cluster.listed("problem-statements")) == len(set(cluster.hooked())) == 2


def test_serve_alone_raises_the_escalation(on_sqlite):
    with ExitStack() as stack:
        scene = Scene(stack, on_sqlite, redis=False)
        scene.configure("DAILY")
        wait_for(lambda: scene.hooked() and scene.mailed(), "the escalation")
        scene.let_passes_go_by()
        assert len(scene.listed("problem-statements")) == len(scene.hooked()) == 1
