"""This server beside that of release 2dd50e0, each with two workers and the same data."""

import random
import sys
from contextlib import ExitStack
from itertools import repeat
from statistics import median

import psutil

from tests.benchmarks import crowds, probes
from tests.benchmarks.report import Ratio

ROUNDS = 3
OF_ALL_AREAS = (
    "/availability/zones/?",
    "/availability/?installed=true",
    f"/availability/?start={probes.YEAR}-06-01&end={probes.YEAR}-06-02",
)


def in_turns(what, measure, servers):
    """The median figure of the released server, and of this one."""
    rounds = [[measure(http) for http in servers] for _ in range(ROUNDS)]
    released, own = (median(figures) for figures in zip(*rounds, strict=True))
    print(f"{what}: {released:,.2f} on 2dd50e0, and {own:,.2f} here", file=sys.stderr)
    return released, own


def repeated_pages(http):
    return crowds.rate(http, lambda client: repeat("/"), 3)


def uncached_lists(http):
    return crowds.rate(http, crowds.unseen_lists, 5)


def megabytes(http):
    return probes.memory_of(psutil.Process(http.process.pid)) / 1e6


def a_tenth_of_all_areas(client):
    dice, others = random.Random(client), crowds.unseen_pages(client)
    while True:
        yield crowds.unseen(dice.choice(OF_ALL_AREAS)) if dice.random() < 0.1 else next(others)


def serving(stack, portals, tokens):
    servers = []
    for portal, token in zip(portals, tokens, strict=True):
        portal.environment["GRIDNOTICE_PROXIES"] = "1"  # So that each client is a visitor.
        servers.append(stack.enter_context(portal.serving("--workers", 2)))
        servers[-1].token = token
    return servers


def ratios(portals, tokens):
    with ExitStack() as stack:
        yield from on_all_cores(serving(stack, portals, tokens))
    with ExitStack() as stack:
        for portal in portals:
            stack.enter_context(portal.on_one_core())
        yield from on_one_core(serving(stack, portals, tokens))


def on_all_cores(servers):
    released, own = in_turns("repeated pages a second", repeated_pages, servers)
    yield Ratio("a repeated page's rate, against 2dd50e0", own / released, least=0.25)
    released, own = in_turns("uncached lists a second", uncached_lists, servers)
    yield Ratio("the rate of uncached lists, against 2dd50e0", own / released, least=0.8)

    http = servers[1]
    idle = median(crowds.send(http, http.token) for _ in range(20))
    yield Ratio("ms for an upload when idle", 1000 * idle)
    for name, addresses_of in (("lists", crowds.unseen_lists), ("pages", crowds.unseen_pages)):
        among = [crowds.upload_among_readers(one, one.token, addresses_of) for one in servers]
        print(f"an upload among {name}: {among[0]:.2f} on 2dd50e0", file=sys.stderr)
        what = f"an upload among {crowds.CLIENTS} readers of uncached {name}, against idle"
        yield Ratio(what, among[1], most=3)
    released, own = in_turns("MB of memory", megabytes, servers)
    yield Ratio("memory after all that, against 2dd50e0", own / released, most=1)
    beside = crowds.list_beside_workbooks(http)
    yield Ratio("an uncached list beside three workbook downloads, against idle", beside, most=5)


def on_one_core(servers):
    for name, addresses_of in (
        ("visitors a second on one core, with an upload every 2 s", crowds.unseen_pages),
        ("the same if a tenth ask for the dearest pages of all areas", a_tenth_of_all_areas),
    ):
        released, own = in_turns(
            name,
            lambda http, asked=addresses_of: crowds.rate_with_uploads(http, http.token, asked, 10),
            servers,
        )
        yield Ratio(name, own)
        yield Ratio("that, against 2dd50e0", own / released)
