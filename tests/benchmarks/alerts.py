"""How soon the market hears, and what idle streams and subscriptions cost the others."""

import resource
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from statistics import median, quantiles

import psycopg

from tests.benchmarks.probes import timed
from tests.benchmarks.report import Ratio
from tests.support.events import events
from tests.support.ports import free_port
from tests.support.processes import client, wait_for
from tests.support.receivers import mail_server, webhook_receiver
from tests.support.samples import BE, FR, upload
from tests.support.services import Redis

BIG = f"area={BE}&min_mw=200"
SUBSCRIBING = """
from django.utils import timezone
from documents.queries import changes
from portal.alerts.models import Subscriber, Subscription
Subscriber.objects.all().delete()
filters = open("filters.txt").read().split()
people = [Subscriber(email=f"{n}@example.org") for n in range(len(filters))]
pairs = zip(Subscriber.objects.bulk_create(people), filters)
same = dict(daily=False, time_zone="UTC", asked_at=timezone.now(), since=changes.end())
Subscription.objects.bulk_create(Subscription(subscriber=p, filter=f, **same) for p, f in pairs)
"""
_numbers = count()


def others(how_many):
    """Different filters, none of which matches the uploads."""
    shapes = (f"area={FR}&min_mw={{}}", "min_mw=1{:05}", "resource=R{}", "q=word{}", "mrid=m{}")
    return [shapes[n % len(shapes)].format(n) for n in range(how_many)]


def subscribe(portal, filters):
    (portal.home / "filters.txt").write_text("\n".join(filters))
    portal.run("shell", "-c", f"exec({SUBSCRIBING!r}, {{}})")


def one_upload(http):
    document = upload(mrid=next(_numbers), end="2099-01-01T00:00Z", resolution="PT1M")
    return timed(http, "/api/v1/submissions/", "POST", content=document)[0]


def uploads_and_pages(http):
    """The median seconds of each, with a pause in which delivery can finish."""
    pairs = []
    for _ in range(20):
        pairs.append(
            (one_upload(http), timed(http, f"/outages/?page_size=5&n={next(_numbers)}")[0])
        )
        time.sleep(0.3)
    return map(median, zip(*pairs, strict=True))


def delays(http, receivers):
    """The seconds from an acknowledgement until each receiver's list has grown by so many."""
    before = {name: len(got) for name, (got, _) in receivers.items()}
    one_upload(http)
    acknowledged, found = time.perf_counter(), {}
    while len(found) < len(receivers):
        waited = time.perf_counter() - acknowledged
        assert waited < 60, f"Only {found} were told."
        for name, (got, more) in receivers.items():
            if len(got) >= before[name] + more:
                found.setdefault(name, waited)
        time.sleep(0.005)
    return found


@contextmanager
def listening(port):
    heard, opened = [], threading.Event()

    def listen():
        with client(port) as own, own.stream("GET", f"/api/v1/changes/stream/?{BIG}") as response:
            for _, data in events(response.iter_lines()):
                heard.extend([data] if opened.is_set() else [])
                opened.set()
                if None in heard:
                    return

    threading.Thread(target=listen, daemon=True).start()
    opened.wait(30)
    yield heard
    heard.append(None)


@contextmanager
def idle_streams(port, how_many):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with ExitStack() as stack:
        for query in others(how_many):
            one = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            one.sendall(
                f"GET /api/v1/changes/stream/?{query} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
            )
            assert b" 200 " in one.recv(1000)
        yield


def connections(portal):
    with psycopg.connect(portal.environment["DATABASE_URL"]) as own:
        return own.execute("SELECT count(*) FROM pg_stat_activity").fetchone()[0]


def ratios(portal):
    cluster, port = "DATABASE_URL" in portal.environment, free_port()
    with ExitStack() as stack:
        smtp, hook = stack.enter_context(mail_server()), stack.enter_context(webhook_receiver())
        portal.environment |= {
            "EMAIL_URL": f"smtp://127.0.0.1:{smtp.port}",
            "GRIDNOTICE_ALERTS": "true",
            "GRIDNOTICE_URL": f"http://127.0.0.1:{port}",
        }
        if cluster:
            portal.environment["REDIS_URL"] = stack.enter_context(Redis()).url
            stack.enter_context(portal.celery("--quiet", "worker", "--concurrency=2"))
        token = portal.with_owner()
        http = stack.enter_context(portal.serving(port=port))
        http.headers["Authorization"] = f"Bearer {token}"
        list(uploads_and_pages(http))  # This starts the workers.
        alone = list(uploads_and_pages(http))
        before = cluster and connections(portal)
        with idle_streams(port, 1000):
            for name, new, old in zip(
                ("an upload", "a page"), uploads_and_pages(http), alone, strict=True
            ):
                yield Ratio(f"{name} with 1,000 idle streams, against none", new / old, most=1.5)
            if cluster:
                yield Ratio(
                    "database connections that they add", connections(portal) - before, most=5
                )

        subscribe(portal, [BIG])
        portal.run("webhook", hook.url, "--filter", BIG)
        with listening(port) as heard:
            receivers = {
                "stream": (heard, 1),
                "webhook": (hook.calls, 1),
                "mail server": (smtp.mails, 1),
            }
            runs = [delays(http, receivers) for _ in range(40)]
            for name in receivers:
                p95 = quantiles([run[name] for run in runs], n=20)[-1]
                yield Ratio(f"seconds from acknowledgement to the {name}, p95", p95, most=2)

        portal.run("webhook", hook.url, "--remove")
        many = [f"area={BE}&min_mw={200 + n}" for n in range(10)] + others(9990)
        seconds, waits = {0: [], 10: []}, []
        for matching in [0, 10] * 4:  # They take turns, as the machine's speed drifts.
            subscribe(portal, many if matching else [])
            for _ in range(10):
                time.sleep(0.7)
                mailed, started = len(smtp.mails) + matching, time.perf_counter()
                seconds[matching].append(one_upload(http))
                wait_for(lambda mailed=mailed: len(smtp.mails) >= mailed, "the mail")
                waits.append(time.perf_counter() - started)
        yield Ratio(
            "seconds until 10 of 10,000 subscribers are mailed, at worst", max(waits), most=5
        )
        slower = median(seconds[10]) / median(seconds[0])
        yield Ratio("an upload with those subscriptions, against none", slower, most=1.1)
