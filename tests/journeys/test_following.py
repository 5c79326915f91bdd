"""Following a portal: by its change feed, and with a mirror."""

from concurrent.futures import ThreadPoolExecutor

from tests.support.cast import Ack
from tests.support.processes import Portal, kill, wait_for
from tests.support.samples import upload
from tests.support.services import Redis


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


def test_a_mirror_that_is_killed_half_way_ends_the_same_as_its_upstream(shared, tmp_path):
    upstream, mirror = Portal(tmp_path / "upstream"), Portal(tmp_path / "mirror")
    upstream.run("demo")
    upstream.run("import", shared / "corpus/outages")
    with upstream.serving() as source, mirror.serving("--workers", 1) as copy:
        expected = everything(source)
        areas = {area["short_name"] for *_, listed, _, _ in expected.values() for area in listed}
        grid = {"BE", "FR", "NO2", "CZ", "DE-LU", "ME", "RS"}
        # One platform under two names, because every pair of areas is a question for A78.
        for host, types, named in (
            ("127.0.0.1", "A77 A79 A80 B47", areas),
            ("localhost", "A78", grid),
        ):
            options = [
                *(f"--type={t}" for t in types.split()),
                *(f"--area={area}" for area in named),
            ]
            mirror.run(
                "mirror",
                f"--add=http://{host}:{source.base_url.port}/api",
                "--from=2019-07-01" if types == "A78" else "--from=2015-01-01",
                "--rate=999999",
                *options,
            )
        with mirror.start("mirror") as process:
            wait_for(
                lambda: copy.get("/api/v1/changes/?page_size=60").json()["next"],
                "the first documents",
            )
            kill(process)
        assert len(everything(copy)) < len(expected)
        mirror.run("mirror")
        assert everything(copy) == expected


def test_servers_share_the_rate_limit_through_redis_and_outlive_it(tmp_path):
    with Redis() as redis:
        one, two = (
            Portal(tmp_path / name, REDIS_URL=redis.url, GRIDNOTICE_RATE_LIMIT="3") for name in "ab"
        )
        with one.serving("--workers", 1) as first, two.serving("--workers", 1) as second:
            assert [http.get("/api/v1/").status_code for http in (first, second) * 2] == [
                200,
                200,
                200,
                429,
            ]
            redis.stop()
            assert [first.get("/api/v1/").status_code for _ in range(4)] == [200, 200, 200, 429]
