"""Unchanged clients, the manual's recipes and Schemathesis, against a real server."""

import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import pytest

from documents.formats.areas import AREAS
from ingest.demo.cast import GRID_OPERATOR
from tests.support.allocation_samples import IMPLICIT, allocation, capacity, statement
from tests.support.files import numbered
from tests.support.other_samples import information, network
from tests.support.prepared import WHOLE_DEMO
from tests.support.reference import CHECKOUT, client_program
from tests.support.samples import BE, CABLE, FR, outage, upload
from tests.support.umm_samples import border, rss, thread, umm

COUNTS = {"PT": 0, "AT": 1, "CZ": 200, "PL": 201, "ES": 450, "FI": 5300}
CODES = {area.short_name: area.code for area in AREAS.values()}


@pytest.fixture(scope="module")
def http(new_portal):
    portal = new_portal()
    token = portal.with_owner()
    imports = [
        outage(mrid=f"{area}{n}", area=CODES[area], plant=f"P{area}", unit=f"U{area}")
        for area, count in COUNTS.items()
        for n in range(count)
    ]
    imports += map(capacity, ("already", "use", "revenue", "third"))
    imports.append(capacity("income", in_area=BE, **IMPLICIT))
    (portal.home / "all.zip").write_bytes(numbered(imports))
    portal.run("import", "all.zip")
    uploads = [
        upload(type, mrid=type) for type in ("A76", "A77", "A78", "A78b", "A78c", "A79", "A80")
    ]
    uploads += [network(type, mrid=type) for type in ("A63", "A90", "A91", "A92")]
    uploads += [
        upload(mrid="oops", status="A13", points={1: 7}),
        information(),
        allocation(),
        capacity(),
        statement(),
    ]
    with portal.serving() as client:
        client.token, client.folder = token, portal.home
        for data in uploads:
            answer = client.post(
                "/api/v1/submissions/", content=data, headers={"Authorization": f"Bearer {token}"}
            )
            assert answer.status_code == 200
        yield client


def run(http, *command, **environment):
    address = str(http.base_url).rstrip("/")
    own = {"PORTAL": address, "ENTSOE_ENDPOINT_URL": f"{address}/api", "ENTSOE_API": http.token}
    done = subprocess.run(
        command, env=os.environ | own | environment, cwd=http.folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-3000:]
    return done.stdout


def fetched(http, client):
    script = Path(__file__).with_name("clients") / f"with_{client.replace('-', '_')}.py"
    got = json.loads(run(http, client_program(client), script).splitlines()[-1])
    for area, mrids in got.pop("paged").items():
        assert mrids == sorted(f"{area}{n}" for n in range(COUNTS[area]))
    return got


def test_entsoe_py(http):
    start = "2026-03-02T01:00:00+01:00"
    assert fetched(http, "entsoe-py") == {
        "A80": [400, 1000, start],
        "A77": [400, 2000, start],
        "A78": [400, None, start],
        "withdrawn": [7, 1000, start],
        "A79": [[f"{CABLE}|Sea cable|Doggerland"], [400]],
        "A31": [24, [800]],
    }


def test_entsoe_py_reads_remit_messages_and_continuous_capacity(shared, on_sqlite):
    on_sqlite.run(
        "import", shared / "corpus/elexon", shared / "faults/inputs/continuous-offered-b33.xml"
    )
    no_eic = umm("b", eic=None, available=250, end="2026-03-02T22:59:59Z")
    (on_sqlite.home / "feed.xml").write_text(rss(umm("a"), no_eic, border("c", FR, BE)))
    on_sqlite.run("import", "feed.xml", "--credit=Gorse -- Grid")
    script = """
import entsoe, pandas
client = entsoe.EntsoePandasClient(api_key="any")
times = {"start": pandas.Timestamp("2024", tz="UTC"), "end": pandas.Timestamp("2027", tz="UTC")}
units = client.query_unavailability_of_generation_units("FR", **times).sort_values("mrid")
line = client.query_unavailability_transmission("FR", "BE", **times)
print(*units["mrid"], *units["avail_qty"], *line["avail_qty"])
print(*sorted(set(client.query_unavailability_of_generation_units("GB", **times)["mrid"])))
print(*client.query_intraday_offered_capacity("NL", "BE", **times).unique())
"""
    with on_sqlite.serving("--workers", 1) as http:
        http.token, http.folder = "any", on_sqlite.home
        printed = run(http, client_program("entsoe-py"), "-c", script)
        of_the_feed, mrids, offered = printed.splitlines()[-3:]
        listed = http.get("/api/v1/outages/?status=active,cancelled&source=elexon").json()[
            "results"
        ]
    assert of_the_feed.split() == [thread("a"), thread("b"), "600", "250", "600"]
    assert mrids.split() == sorted(one["mrid"] for one in listed) and offered == "500.0 20.0"


def test_entsoe_apy(http):
    assert fetched(http, "entsoe-apy") == {
        **{type: ["400"] for type in ("A80", "A77", "A78", "A79")},
        "A76": ["100"] * 24,
        "A63": ["62.5"] * 20 + ["0"] * 76,
        **{type: ["62.5"] * 5 + ["0"] * 19 for type in ("A91", "A90")},
        "A92": ["-1234.56"],
        **{type: ["800"] * 24 for type in ("A31", "A26", "B05", "A94")},
        **{type: ["-12.5"] * 24 for type in ("B07", "B10")},
        "A95": ["Rivière", "Theirs", "Unrated"],
        "B47": ["Low water"],
    }


def test_the_token_arrives_as_a_header(on_sqlite):
    portal = on_sqlite
    portal.environment["GRIDNOTICE_REQUIRE_TOKEN"] = "true"
    token = portal.with_owner()
    with portal.serving("--workers", 1) as http:
        answers = [
            http.get("/api?documentType=A80&mRID=x", headers={"SECURITY_TOKEN": t})
            for t in (token, "x")
        ]
    assert [answer.status_code for answer in answers] == [200, 401]


def test_the_recipes_of_the_manual_run(http):
    curl, table, backtest, entsoe, feed, *_ = re.findall(
        r"```\w+\n(.*?)```", (CHECKOUT / "docs/recipes.md").read_text(), re.DOTALL
    )
    python = client_program("entsoe-py")
    assert len(json.loads(run(http, "sh", "-ec", curl))["results"]) == 2
    assert zipfile.is_zipfile(http.folder / "outages.zip")
    assert run(http, python, "-c", table).count("1600") == 23  # The local day starts earlier.
    assert len([line for line in backtest.splitlines() if line]) <= 5
    sizes = backtest.replace("=BE", "=AT") + "print(len(known), known['total'].sum())"
    assert run(http, python, "-c", sizes).split()[-2:] == ["8760", str(24 * 600)]
    assert "Rivière 1" in run(
        http, python, "-c", entsoe, ENTSOE_ENDPOINT_URL="http://127.0.0.1:1/api"
    )
    printed = run(http, python, "-c", feed).splitlines()
    assert len(printed) == len(set(printed)) == sum(COUNTS.values()) + 18
    assert run(http, python, "-c", feed) == ""


def test_schemathesis_finds_no_server_error_and_no_answer_off_the_schema(new_portal, tmp_path):
    portal = new_portal(demo=WHOLE_DEMO)
    token = portal.run("provider", GRID_OPERATOR).stdout.splitlines()[-1]
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,"
    checks += "response_schema_conformance"
    with portal.serving() as http:
        http.token, http.folder = token, tmp_path
        printed = run(
            http,
            *(client_program("schemathesis", "st"), "run", str(http.base_url.join("/api/schema/"))),
            *(f"--checks={checks}", "--phases=fuzzing,stateful", "--max-examples=8", "--seed=1"),
            *(
                "--workers=2",
                "--request-timeout=120",  # Speed is the benchmark's to judge.
                "--exclude-path=/api/v1/changes/stream/",  # Its answer never ends.
                f"--header=Authorization: Bearer {token}",
                "--suppress-health-check=all",
            ),
        )
    assert re.search(r"Tested: [4-9]\d", printed), printed
