"""The manual's DuckDB recipe and a generated client, against one real server."""

import json
import os
import re
import subprocess

from tests.support.other_samples import information, network
from tests.support.reference import CHECKOUT, client_program
from tests.support.samples import LINE, REGISTER, SMELTER, outage, upload

READ_WAREHOUSE = """
import duckdb
rows = duckdb.connect("warehouse.duckdb").execute("SELECT notice FROM outages ORDER BY sequence")
for (notice,) in rows.fetchall():
    print(notice)
"""
READ_WITH_GENERATED_CLIENT = """
import os
from urllib.request import urlopen
from generated import Changes
for query in ("restated=true", "brief=true"):
    page = urlopen(f"{os.environ['PORTAL']}/api/v1/changes/?{query}").read()
    for result in Changes.model_validate_json(page).results:
        print(type(result).__name__)
        if type(result).__name__ == "OutageChange":
            print(result.series[0].steps[0].start.isoformat())
"""


def recipe():
    page = (CHECKOUT / "docs/recipes.md").read_text()
    section = page.partition("## Keep a warehouse equal to the portal")[2]
    return re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]


def test_a_warehouse_stays_equal_and_a_generated_client_is_typed(on_sqlite):
    portal = on_sqlite
    headers = {"Authorization": f"Bearer {portal.with_owner()}"}

    def run(*command):
        environment = os.environ | {"PORTAL": str(http.base_url).rstrip("/")}
        done = subprocess.run(
            command, env=environment, cwd=portal.home, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    def publish(*documents):
        for data in documents:
            assert http.post("/api/v1/submissions/", content=data, headers=headers).is_success

    def load(name, data):
        (portal.home / name).write_bytes(data)
        portal.run("import", name)

    def synced():
        run(client_program("duckdb"), "-c", recipe())
        stored = list(map(json.loads, run(client_program("duckdb"), "-c", READ_WAREHOUSE)))
        export = http.get("/api/v1/outages/export/?format=jsonl&status=all&all_revisions=true")
        exported = map(json.loads, export.text.splitlines())
        assert stored == sorted(exported, key=lambda notice: notice["sequence"])
        return stored

    load("copy.xml", outage(mrid="platform"))
    with portal.serving("--workers", 1) as http:
        publish(upload("A78", mrid="line"), upload("A78", mrid="line", revision=2))
        publish(information(), network())
        stored = synced()
        assert len(stored) == 3 and stored[0]["counts"] and LINE in str(stored)

        publish(upload())
        assert [notice["counts"] for notice in synced()] == [False, True, True, True]

        header, *rows = REGISTER.decode().splitlines()
        restricted = [f"{row}yes" for row in rows if row.startswith(LINE)]
        load("restricted.csv", "\n".join([header, *restricted]).encode())
        # The copy turns out to be about a consumer, which makes all of it confidential.
        load("copy.xml", outage(mrid="platform", revision=2, unit=SMELTER))
        stored = synced()
        assert [notice["source"] for notice in stored] == ["upload"] * 3
        assert LINE not in str(stored)

        (portal.home / "schema.json").write_bytes(http.get("/api/schema/?format=json").content)
        run(
            client_program("datamodel-code-generator", "datamodel-codegen"),
            *("--input=schema.json", "--input-file-type=openapi", "--output=generated.py"),
            "--output-model-type=pydantic_v2.BaseModel",
        )
        printed = run(client_program("datamodel-code-generator"), "-c", READ_WITH_GENERATED_CLIENT)
    assert set(printed) == {
        *("OutageChange", "MarketInformationChange", "NetworkNoticeChange"),
        *("BriefChange", "Removal", "2026-03-02T00:00:00+00:00"),
    }
