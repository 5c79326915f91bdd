"""Following a portal: by its change feed, and with a mirror."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from tests.support.cast import Ack
from tests.support.processes import kill, wait_for
from tests.support.samples import outage, upload
from tests.support.services import Redis
from tests.support.source_samples import remit
from tests.support.upstreams import TOKEN, Elexon, Platform


def test_a_consumer_gets_exactly_what_eight_writers_publish(on_postgres):
    portal = on_postgres
    headers = {"Authorization": f"Bearer {portal.with_owner()}"}

    def write(writer):
        published = []
        for n in range(24):
            type = "A76" if n % 6 == 5 else "A80"
            data = upload(
                type,
                mrid=f"{writer}-{n % 6}",
                revision=n // 6 + 1,
                status="A13" if n > 20 else None,
            )
            ack = Ack(http.post("/api/v1/submissions/", content=data, headers=headers))
            assert ack.status == 200
            published += [(ack.id, n // 6 + 1)] * (type == "A80")
        return published

    with portal.serving("--workers", 2) as http, ThreadPoolExecutor(8) as pool:
        writers, seen, cursor = [pool.submit(write, writer) for writer in range(8)], [], ""
        while True:
            finished = all(writer.done() for writer in writers)
            page = http.get("/api/v1/changes/", params={"after": cursor, "page_size": 7}).json()
            seen, cursor = (
                seen + [(c["id"], c["revision"]) for c in page["results"]],
                page["cursor"],
            )
            if finished and not page["results"]:
                break
    assert sorted(seen) == sorted(pair for writer in writers for pair in writer.result())
    assert len(seen) == 160


def everything(http):
    """Each public revision by its upstream identity, with its content and publication time."""
    address, found = "/api/v1/changes/?kind=outage,market-information&page_size=1000", {}
    while address:
        page = http.get(address).json()
        for change in page["results"]:
            identity = change["id"] if change["sender_name"] else change["mrid"]
            said = ("type", "status", "start", "end", "reasons", "areas", "series", "text")
            found[identity, change["revision"]] = (
                change["published_at"][:19],
                *map(change.get, said),
            )
        address = page["next"]
    return found


def test_a_mirror_of_another_portal_ends_the_same_as_it(shared, new_portal):
    upstream, mirror = new_portal(), new_portal()
    upstream.run("demo", "--revisions=300")
    upstream.run("import", shared / "corpus/outages")
    with upstream.serving("--workers", 1) as source, mirror.serving("--workers", 1) as copy:
        named = ["BE", "FR", "CZ"]
        # Without a register, the outage of a network element lies in no area, and is not mirrored.
        expected = {
            key: said
            for key, said in everything(source).items()
            if set() < {area["short_name"] for area in said[6]} <= set(named) and said[4] > "2024"
        }
        options = [f"--area={area}" for area in named]
        address = f"--add={source.base_url.join('/api')}"
        mirror.run("mirror", address, "--from=2024-01-01", "--rate=999999", *options)
        mirror.run("mirror")
        copied = everything(copy)
        assert len(expected) > 100 and {key: copied.get(key) for key in expected} == expected


def test_a_long_fill_under_celery_keeps_the_rate_and_the_monitor_and_survives_a_kill(on_postgres):
    """The stubs ban a client at a third above the mirror's rate, as the platform does."""
    portal, now = on_postgres, datetime.now(UTC)
    first = (now - timedelta(days=150)).date()

    def ago(**length):
        return f"{now - timedelta(**length):%FT%TZ}"

    def notice(mrid, revision, **length):
        times = {"start": f"{first}T01:00Z", "end": f"{first}T05:00Z", "created": ago(**length)}
        return outage(mrid=mrid, revision=revision, points={1: revision}, **times)

    def stored():
        found = http.get("/api/v1/changes/?page_size=1000").json()["results"]
        return sorted((one["mrid"], one["revision"]) for one in found)

    with ExitStack() as stack:
        platform, elexon = (
            stack.enter_context(type(27, 2).running()) for type in (Platform, Elexon)
        )
        platform.publish(*(notice(f"n{n}", r, days=160 - r) for n in range(120) for r in (1, 2)))
        elexon.publish(*(remit(mrid=f"m{n}", publishTime=ago(days=n)) for n in range(1, 150)))
        portal.environment |= {
            "REDIS_URL": stack.enter_context(Redis()).url,
            "GRIDNOTICE_MONITOR_SECONDS": "1",
            "GRIDNOTICE_MIRROR_TOKEN": TOKEN,
        }
        own = ("--area=BE", "--type=A80", f"--until={now.date()}"), ("--protocol=elexon",)
        for stub, options in zip((platform, elexon), own, strict=True):
            portal.run("mirror", f"--add={stub.url}", f"--from={first}", "--rate=600", *options)
        http = stack.enter_context(portal.serving("--workers", 1))
        worker = stack.enter_context(portal.celery("worker", "--concurrency=4"))
        stack.enter_context(portal.celery("beat"))
        wait_for(lambda: platform.asked and elexon.asked, "the fills to begin", 60)
        command, states = stack.enter_context(portal.start("mirror")), set()

        def is_half_way():
            states.add(http.get("/healthz").json()["monitor"])
            return min(len(platform.asked), len(elexon.asked)) > 90

        wait_for(is_half_way, "half of each fill", 60)
        kill(worker), kill(command)
        assert states == {"ok"} and len(stored()) < 389
        platform.publish(notice("late", 1, hours=3), notice("n0", 3, hours=4))
        elexon.publish(remit(mrid="late too", publishTime=ago(hours=3)))
        stack.enter_context(portal.celery("worker", "--concurrency=4"))
        portal.run("mirror")
        theirs = [(n.mrid, n.number) for n in platform.documents.values()]
        assert stored() == sorted(theirs + [(m["mrid"], 1) for m in elexon.messages])
        assert not (platform.banned or elexon.banned)
        assert {one["state"] for one in http.get("/healthz").json()["mirrors"]} == {"ok"}


def test_servers_share_the_rate_limit_through_redis_and_outlive_it(new_portal):
    with Redis() as redis:
        one, two = (new_portal(REDIS_URL=redis.url, GRIDNOTICE_RATE_LIMIT="3") for _ in range(2))
        with one.serving("--workers", 1) as first, two.serving("--workers", 1) as second:
            assert [http.get("/api/v1/").status_code for http in (first, second) * 2] == [
                200,
                200,
                200,
                429,
            ]
            redis.stop()
            assert [first.get("/api/v1/").status_code for _ in range(4)] == [200, 200, 200, 429]
