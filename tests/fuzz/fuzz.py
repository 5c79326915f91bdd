"""`make fuzz`. Any input may be refused, but none may crash, stall or store what does not verify.

The suite does not collect this file. An input is made from its seed alone, so a finding comes back
with `make fuzz SEED=...`.
"""

import io
import logging
import os
import time
import traceback
from itertools import count
from random import Random

import pytest
from django.utils import timezone

from ingest.checking import check
from ingest.derived.verification import Verification
from ingest.pipeline import import_documents
from ingest.sources import gather, opened
from ingest.tables.resources.loading import import_table
from portal.platform_api import archives, compiled
from portal.platform_api.request import KNOWN
from tests.fuzz import mutations
from tests.support import allocation_samples, other_samples, samples, umm_samples, walking
from tests.support.actions import store, undone
from tests.support.files import zipped
from tests.support.reference import CHECKOUT
from tests.support.samples import BE, FR

SECONDS = float(os.environ.get("FUZZ_SECONDS") or 60)
SEED = int(os.environ.get("FUZZ_SEED") or time.time_ns() // 1000)
STALL_SECONDS = 5

UPLOADS = [
    *(samples.upload(type, mrid=type) for type in samples.UPLOADS),
    *(other_samples.network(type, mrid=type) for type in ("A63", "A90", "A91", "A92")),
    other_samples.information(),
    allocation_samples.allocation(),
    allocation_samples.capacity(),
    allocation_samples.statement(),
]
IMPORTS = [
    *(samples.outage(type, mrid=f"imported-{type}", version="3:0") for type in ("A77", "A80")),
    other_samples.configuration(),
]
MARCH = {"start": "2026-03-01T00:00Z", "end": "2026-04-01T00:00Z"}
EXAMPLES = [*MARCH.values(), "1", "A80", "B14", "BE", FR, samples.UNIT, "PT60M", "true"]


class Raising(logging.Handler):
    """The pipeline logs a fault of its own and goes on. Here that is a finding."""

    def emit(self, record):
        if record.exc_info:
            raise record.exc_info[1]


@pytest.fixture
def fuzz(owner, capsys, request):
    """Runs an attempt again and again, on the same records. Fails with one seed for each cause."""
    owner.publish(*UPLOADS)
    store(*IMPORTS)
    logging.getLogger("ingest").addHandler(handler := Raising())

    def run(attempt):
        findings, taken, end = {}, 0, time.monotonic() + SECONDS
        for seed in count(SEED):
            started = time.process_time()
            try:
                with undone():
                    taken += attempt(Random(seed))
                assert time.process_time() - started < STALL_SECONDS, "It stalls."
            except Exception as error:
                place = traceback.format_tb(error.__traceback__)[-1]
                told = "".join(traceback.format_exception(error, limit=-4, chain=False))
                findings.setdefault(place, f"SEED={seed}\n{told[:2000]}")
            if time.monotonic() > end:
                break
        with capsys.disabled():
            print(f"\n{request.node.name}: {seed - SEED + 1:,} inputs, {taken:,} not refused")
        if findings:
            pytest.fail("\n".join(findings.values()), pytrace=False)

    yield run
    logging.getLogger("ingest").removeHandler(handler)


def answers(client, path, values=None, **options):
    response = client.get(path, values, **options)
    walking.body(response)
    assert response.status_code < 500
    return response.status_code == 200


@pytest.fixture(scope="module")
def pools():
    """Good documents: uploads, imports too, and real ones if they are at hand."""
    real = (source.data for source in gather((CHECKOUT.parent / "shared/corpus").glob("*/")))
    small = [data for data in real if len(data) < 10_000 and data.rstrip().endswith(b"Document>")]
    return UPLOADS, UPLOADS + IMPORTS, small or IMPORTS


def test_reading(fuzz, pools):
    """Without the database, it gets through many more."""

    def attempt(random):
        pool = random.choice(pools)
        data = mutations.xml(random, random.choice(pool), random.choice(pool))
        return not check("", data, upload_to=random.choice((None, samples.PORTAL))).ready().refusals

    fuzz(attempt)


def test_storing_and_showing(fuzz, pools, owner, client):
    def attempt(random):
        pool = random.choice(pools)
        data = mutations.xml(random, random.choice(pool), random.choice(pool))
        if pool is UPLOADS:
            answer = owner.send(data.replace(b"revisionNumber>1<", b"revisionNumber>2<"))
            id, taken = answer.id, answer.status == 200
        else:
            if random.random() < 0.1:
                data = mutations.raw(random, zipped({"a.xml": data}, random.choice((0, 8, 12, 14))))
            outcomes = import_documents(opened("fuzz", io.BytesIO(data), lambda name: None))
            id = [None, *(outcome.id for outcome in outcomes)][-1]
            taken = id is not None
        if taken and random.random() < 0.3:
            assert list(Verification().faults()) == []
            for kind in ("outages", "network", "capacity", "market-information"):
                if answers(client, f"/api/v1/{kind}/{id}/"):
                    answers(client, f"/api/v1/{kind}/{id}/xml/")
                    answers(client, f"/{kind}/{id}/")
        return taken

    fuzz(attempt)


def test_acers_feeds(fuzz, client, tmp_path):
    """It spoils the messages, and sometimes the feed around them."""
    umm, border = umm_samples.umm, umm_samples.border
    pool = [
        umm(),
        umm(version=2, status="Dismissed"),
        umm(version=3, schema="ElectricitySchema_V1", eic=None),
        umm("plant", eic=samples.PLANT),
        umm("pump", event="Consumption"),
        umm("news", schema="OtherSchema_V1"),
        umm("gas", schema="GasSchema_V1"),
        border("line", FR, BE),
    ]

    def attempt(random):
        messages = []
        for _ in range(3):
            message, donor = (text.encode() for text in random.sample(pool, 2))
            messages.append(mutations.xml(random, message, donor).decode(errors="replace"))
        held = random.choice((umm_samples.escape, umm_samples.cdata, str))
        feed = random.choice((umm_samples.rss, umm_samples.atom))(*messages, held=held).encode()
        if random.random() < 0.2:
            feed = mutations.raw(random, feed)
        (tmp_path / "feed.xml").write_bytes(feed)
        ids = {outcome.id for outcome in import_documents(gather([tmp_path]))} - {None}
        if ids and random.random() < 0.2:
            assert list(Verification().faults()) == []
            for id in ids:
                for kind in ("outages", "market-information"):
                    if answers(client, f"/api/v1/{kind}/{id}/xml/"):
                        answers(client, f"/{kind}/{id}/")
        return bool(ids)

    fuzz(attempt)


def test_tables(fuzz):
    def attempt(random):
        data = mutations.table(random, samples.REGISTER)
        return not import_table("fuzz", data, timezone.now()).faults

    fuzz(attempt)


def test_platform_parameters(fuzz, client):
    good = {"periodStart": "202603010000", "periodEnd": "202604010000"}
    good |= {"biddingZone_Domain": BE, "in_Domain": FR, "out_Domain": BE}
    examples = dict.fromkeys(KNOWN.values(), (*EXAMPLES, "A01", "202603020000", "2026-03-02"))
    examples |= {name: [value] for name, value in good.items()}

    def attempt(random):
        type = random.choice((*archives.TITLES, *compiled.TYPES))
        usual = random.choice((examples, {name: examples[name] for name in good}))
        return answers(
            client, "/api", mutations.query(random, good | {"documentType": type}, usual)
        )

    fuzz(attempt)


def test_other_parameters(fuzz, owner, client):
    routes = [
        (pattern, fields)
        for pattern, view in walking.routes()
        if "<" not in pattern and (fields := walking.parameters(view))
    ]

    def attempt(random):
        path, fields = random.choice(routes)
        examples = {
            name: [choice for choice, _ in getattr(field, "choices", ())]
            or ([MARCH[name]] if name in MARCH else EXAMPLES)
            for name, field in fields.items()
        }
        good = {name: value for name, value in (MARCH | {"area": "BE"}).items() if name in fields}
        good |= {name: examples[name][0] for name in fields.keys() & {"format"}}
        return answers(client, path, mutations.query(random, good, examples), headers=owner.headers)

    fuzz(attempt)
