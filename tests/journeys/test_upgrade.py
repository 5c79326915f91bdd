"""What a release has stored opens whole in this one, upgraded as the manual says."""

import re
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.support.allocation_samples import allocation, capacity
from tests.support.other_samples import NEW_PLANT, NEW_UNIT, configuration, information, network
from tests.support.people import PASSWORD
from tests.support.processes import Portal, kill, send_form, wait_for
from tests.support.reference import CHECKOUT
from tests.support.samples import (
    AMPRION,
    DE_LU,
    FR,
    OWNER,
    PLANT,
    SMELTER,
    TENNET,
    UNIT,
    UNIT_2,
    code,
    outage,
    upload,
)

RELEASES = re.search(r"^RELEASES := (.+)", (CHECKOUT / "Makefile").read_text(), re.M)[1].split()
KINDS = ("outages", "market-information", "network", "capacity")
GONE, EMAIL = code("98WGONE"), "manager@example.org"
LONG = {"start": "2026-03-02T20:00Z", "end": "2026-03-03T04:00Z", "points": {1: 25}}


def imports():
    """Documents of which the first release made something wrong."""
    german = {"area": DE_LU, "units": [NEW_UNIT, GONE], "since": "2010-01-01"}
    short = LONG | {"id": 2, "end": "2026-03-02T22:00Z", "points": {1: 75}}
    return [
        outage("A77", mrid="secret", plant=SMELTER),
        outage("A77", mrid="secret", revision=2, status="A13", series=[]),
        outage(mrid="bare", unit=UNIT_2),
        outage(mrid="bare", revision=3, status="A13", series=[]),
        outage(mrid="bare", revision=2, unit=UNIT_2, area=FR),
        outage("A78", mrid="future", created="2131-01-01T00:00:00Z"),
        outage("A77", mrid="german", area=DE_LU, plant=NEW_PLANT),
        configuration(**german, control_area=TENNET),
        configuration(
            **german | {"units": [NEW_UNIT], "since": "2020-01-01"}, mrid="2", control_area=AMPRION
        ),
        network(mrid="day 1", **LONG, series=[{}, short]),
        network(mrid="day 2", **LONG, created="2026-03-04T00:00:00Z"),
    ]


def uploads():
    wide = "2025-12-01T00:00Z", "2026-04-01T00:00Z"
    return [
        upload(mrid="wide", interval=wide),
        upload(mrid="late", business="A54"),
        upload(mrid="late", business="A54", revision=2, status="A13"),
        upload("A76", mrid="load"),
        *(information(), allocation(), capacity(), b"no XML"),
    ]


def every(http, path, **query):
    page, found = http.get(f"/api/v1/{path}/", params={"page_size": 1000} | query).json(), []
    while found.extend(page["results"]) or page["next"]:
        page = http.get(page["next"]).json()
    return found


def contents(http):
    """What must not change: each revision with all its figures, and what is private."""
    kept = ("id", "mrid", "revision", "status", "created_at", "received_at", "series", "reasons")
    found = {}
    for kind in KINDS:
        for one in every(http, kind, status="all"):
            for number, revision in enumerate(every(http, f"{kind}/{one['id']}/revisions")):
                found[one["mrid"], one["id"], number] = [revision.get(name) for name in kept]
    for submission in every(http, "submissions"):
        files = (
            f"/api/v1/submissions/{submission['id']}/{end}/" for end in ("xml", "acknowledgement")
        )
        found["submission", submission["id"]] = [http.get(path).content for path in files]
    found["allocations",] = every(http, "allocations")
    found["obligations",] = sorted(one["id"] for one in every(http, "obligations"))
    found["resources",] = [one["code"] for one in every(http, "resources")]
    found["consumption",] = http.get(
        "/api/v1/consumption/", params={"start": "2026-01-01", "end": "2026-04-01"}
    ).json()
    return found


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_stored_opens_whole_and_corrected(release, database, request, tmp_path):
    command = CHECKOUT / ".venv/releases" / release / "bin/gridnotice"
    assert command.exists(), "Run: make releases"
    shared = (
        {"DATABASE_URL": request.getfixturevalue("postgres").new_database()}
        if database == "postgres"
        else {}
    )
    old = Portal(tmp_path, command, **shared)
    old.run("demo", "--revisions", 150)
    bearer = {"Authorization": f"Bearer {old.with_owner()}"}
    invitation = old.run("user", EMAIL, "--provider", OWNER, "--role=manager").stdout.split()[-1]
    (tmp_path / "0.csv").write_text(
        f"eic,kind,name,type,nominal_mw,area,provider\n{UNIT},generation,Again,B14,1000,BE,{OWNER}"
    )
    old.run("import", "0.csv")
    for number, document in enumerate(imports()):
        (tmp_path / f"{number:02}.xml").write_bytes(document)
    old.run("import", *sorted(tmp_path.glob("*.xml")))
    with old.serving("--workers", 1) as http:
        send_form(http, urlsplit(invitation).path, new_password1=PASSWORD, new_password2=PASSWORD)
        http.headers.update(bearer)
        sent = [
            http.post("/api/v1/submissions/", content=document).status_code
            for document in uploads()
        ]
        assert sent[:-1] == [200] * 7
        before = contents(http)
    assert len(before) > 150

    new = Portal(tmp_path)
    new.environment |= shared
    new.run("backup", "old.zip")  # It is of the old tables, as nothing has been migrated yet.
    with new.start("migrate", stderr=subprocess.PIPE, text=True) as cut_off:
        wait_for(lambda: "Bringing the stored data" in cut_off.stderr.readline(), "the rebuild")
        kill(cut_off)
    copy = tmp_path / "gridnotice.sqlite3.before-upgrade"
    assert copy.exists() == (database == "sqlite")
    with new.serving("--workers", 1) as http:
        assert not copy.exists()
        signed_in = send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
        assert signed_in.url.path == f"/backoffice/{OWNER}/"
        http.headers.update(bearer)
        after = contents(http)
        changed = {key[0] for key in {*before, *after} if before.get(key) != after.get(key)}
        assert changed == {"secret", "day 1"}  # One is hidden now, and the other is back.
        assert_corrected(http)
        assert "Nothing has changed" in http.post("/api/v1/submissions/", content=uploads()[0]).text
        assert http.post("/api/v1/submissions/", content=upload(mrid="wide", revision=2)).is_success
        assert new.run("rebuild").stdout.endswith("Values mended: 0.\n")
    assert new.run("verify").stdout.endswith("Faults: 0.\n")
    assert " 0 stored" in " " + new.run("import", *sorted(tmp_path.glob("*.xml"))).stdout

    # This one has the present tables, and no data.
    restored = request.getfixturevalue(f"on_{database}")
    restored.run("restore", tmp_path / "old.zip")
    with restored.serving("--workers", 1) as http:
        signed_in = send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
        http.headers.update(bearer)
        assert signed_in.url.path == f"/backoffice/{OWNER}/" and contents(http) == after


def assert_corrected(http):
    def mrids(kind="outages", **query):
        return {one["mrid"]: one for one in every(http, kind, **query)}

    outages = mrids(status="all")
    assert "secret" not in outages
    assert "bare" in mrids(status="withdrawn", area="FR")
    assert "created-in-future" in outages["future"]["flags"]
    assert outages["future"]["published_at"] == outages["future"]["received_at"]
    assert outages["wide"]["start"].startswith("2026-03-02")
    assert "german" in mrids(area=AMPRION).keys() - mrids(area=TENNET).keys()
    assert [one["code"] for one in every(http, "resources", parent=NEW_PLANT)] == [NEW_UNIT]
    unit = http.get(f"/api/v1/resources/{UNIT}/", params={"as_of": "2026-01-01"}).json()
    assert (unit["name"], unit["parent"], unit["location"]) == ("Again", PLANT, "Namur")
    assert "possibly-replaced" in mrids("network")["day 1"]["flags"]
    scores = http.get("/api/v1/timeliness/").json()["results"]
    assert [(s["total"], s["on_time"]) for s in scores if s["provider"] == OWNER] == [(1, 0)]
