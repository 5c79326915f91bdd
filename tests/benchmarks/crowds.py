"""How a server does under a crowd. All of it is on loopback, and bounded in time."""

import asyncio
import random
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from statistics import median

import psutil

from documents.formats.periods import iso
from tests.benchmarks import data, probes
from tests.benchmarks.probes import YEAR, timed
from tests.support.samples import upload

CLIENTS = 16
SUMS = f"/api/v1/availability/?resolution=PT15M&start={YEAR - 4}-01-01&end={YEAR + 1}-01-01"
_numbers = count()


def _request(address, visitor):
    headers = f"Host: localhost\r\nAccept-Encoding: gzip\r\nX-Forwarded-For: 192.0.2.{visitor}"
    return f"GET {address} HTTP/1.1\r\n{headers}\r\n\r\n".encode()


async def _ask(port, visitor, addresses, over):
    """One client, as light as it can be. Returns how many answers it got."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    answers = 0
    for address in addresses:
        if over():
            break
        writer.write(_request(address, visitor))
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        assert head.startswith(b"http/1.1 200"), (address, head)
        await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        answers += 1
    writer.close()
    return answers


def _crowd(http, addresses_of, over):
    async def run():
        clients = (_ask(http.base_url.port, n, addresses_of(n), over) for n in range(CLIENTS))
        return sum(await asyncio.gather(*clients))

    return asyncio.run(run())


def rate(http, addresses_of, seconds):
    """Answers a second. `addresses_of` gives what each client asks for, by its number."""
    started = time.monotonic()
    total = _crowd(http, addresses_of, lambda: time.monotonic() > started + seconds)
    return total / (time.monotonic() - started)


@contextmanager
def meanwhile(work):
    """`work` takes the event that tells it to stop."""
    over = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(work, over)
        try:
            yield
        finally:
            over.set()
        result.result()


def send(http, token, **fields):
    """The seconds that an upload takes. It must show in the very next request."""
    unit = data.UNITS[0]
    about = {"area": unit.zone, "plant": unit.plant, "unit": unit.code, "points": {1: 50}}
    fields = {"mrid": f"upload-{next(_numbers)}", "sender": data.PROVIDER} | about | fields
    headers = {"Authorization": f"Bearer {token}"}
    took, _ = timed(http, "/api/v1/submissions/", "POST", content=upload(**fields), headers=headers)
    page = http.get(f"/outages/?mrid={fields['mrid']}").text
    assert re.search(r"\b1\s+notice,", page)
    return took


def rate_with_uploads(http, token, addresses_of, seconds):
    def uploads(over):
        while not over.wait(2):
            send(http, token)

    with meanwhile(uploads):
        return rate(http, addresses_of, seconds)


def unseen(address):
    """Pages ignore a parameter that they do not know."""
    return f"{address}&try={next(_numbers)}"


def unseen_lists(client):
    dice = random.Random(client)
    while True:
        yield unseen(probes.address("list", "largest", False, dice))


def unseen_pages(client):
    """Any page of a zone or of all areas, now or as of the past."""
    dice = random.Random(client)
    while True:
        view = dice.choice([view for view in probes.VIEWS if "API" not in view])
        scope = "all" if dice.random() < 0.3 else "largest"
        yield unseen(probes.address(view, scope, dice.random() < 0.3, dice))


def uncached(http, address, times=15):
    return median(timed(http, unseen(address))[0] for _ in range(times))


def list_beside_workbooks(http):
    idle = uncached(http, "/outages/?")
    with ExitStack() as stack:
        for number in range(3):
            line = stack.enter_context(socket.create_connection(("127.0.0.1", http.base_url.port)))
            line.sendall(_request(f"{SUMS}&format=xlsx{'&' * number}", number))
        time.sleep(5)  # By then, each is known to be heavy.
        beside = uncached(http, "/outages/?")
    time.sleep(2)
    return beside / idle


def long_notice(http, token):
    """How much longer a list takes that holds it, without a period and with one; and its page."""
    start, dice = datetime(YEAR + 5, 1, 1, tzinfo=UTC), random.Random(0)
    year = {"start": iso(start), "end": iso(start + timedelta(days=365)), "resolution": "PT15M"}
    send(http, token, mrid="short", **year)
    send(
        http,
        token,
        mrid="long",
        points={n: 2 * dice.randrange(40) + n % 2 for n in range(1, 35_041)},
        **year,
    )
    ratios = [
        uncached(http, f"/outages/?mrid=long{period}")
        / uncached(http, f"/outages/?mrid=short{period}")
        for period in ("", f"&start={YEAR + 5}-03-01&end={YEAR + 5}-04-01")
    ]
    (id,) = re.findall(r"/outages/([a-z2-7]{24})/", http.get("/outages/?mrid=long").text)
    return *ratios, len(http.get(f"/outages/{id}/").content) / 1e6


def _processor_seconds(http):
    total, root = 0, psutil.Process(http.process.pid)
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def workbook_against_csv(http, address):
    seconds = []
    for format in ("xlsx", "csv"):
        before = _processor_seconds(http)
        timed(http, f"{address}&format={format}", headers={"Accept-Encoding": "identity"})
        time.sleep(0.5)  # A worker that ends is counted once its parent has seen that.
        seconds.append(_processor_seconds(http) - before)
    return seconds[0] / seconds[1]


def upload_among_readers(http, token, addresses_of):
    """Each reader asks for one address after another, with no pause."""
    idle = median(send(http, token) for _ in range(20))
    with meanwhile(lambda over: _crowd(http, addresses_of, over.is_set)):
        time.sleep(1)
        return median(send(http, token) for _ in range(20)) / idle
