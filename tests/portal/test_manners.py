import gzip
import json
import os
import uuid
import zipfile
from types import SimpleNamespace

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.utils import timezone

from tests.support.actions import store
from tests.support.samples import BE, outage, upload

pytestmark = pytest.mark.django_db
PLATFORM = (
    f"/api?documentType=A80&biddingZone_Domain={BE}&periodStart=202603010000&periodEnd=202604010000"
)


@pytest.mark.parametrize("path", ["/api/v1/outages/", "/api/v1/outages/feed.atom", PLATFORM])
def test_an_etag_holds_until_something_changes(client, path):
    store(outage())
    known = {"If-None-Match": client.get(path)["ETag"]}
    assert client.get(path, headers=known).status_code == 304
    store(outage(revision=2))
    assert client.get(path, headers=known).status_code == 200


@pytest.mark.parametrize("path", ["/api/v1/outages/", "/api/v1/availability/?resolution=PT15M"])
def test_small_and_large_json_is_compressed_and_a_zip_is_not(client, path):
    store(outage(end="2026-04-01T00:00Z"))
    asking = {"Accept-Encoding": "gzip"}
    packed = client.get(path, headers=asking)
    assert json.loads(gzip.decompress(packed.content)) == client.get(path).json()
    assert "Accept-Encoding" in packed["Vary"]
    assert client.get(path, headers=asking | {"If-None-Match": packed["ETag"]}).status_code == 304
    assert client.get(PLATFORM, headers=asking).content.startswith(b"PK")


def test_only_public_answers_are_open_to_other_sites(owner, client):
    assert client.get("/api/v1/areas/")["Access-Control-Allow-Origin"] == "*"
    assert (
        client.options("/api", headers={"Access-Control-Request-Method": "GET"}).status_code == 204
    )
    assert "Access-Control-Allow-Origin" not in owner.get("submissions/")


def test_the_rate_limit_is_for_each_client_and_passes(owner, client, settings):
    settings.RATE_LIMIT, address = 2, {"REMOTE_ADDR": uuid.uuid4().hex}
    with time_machine.travel(timezone.now(), tick=False) as clock:
        forged = ({"X-Forwarded-For": f"10.0.0.{n}"} for n in range(3))
        answers = [client.get("/api/v1/", headers=headers, **address) for headers in forged]
        assert [answer.status_code for answer in answers] == [200, 200, 429]
        assert (answers[2]["Retry-After"], set(answers[2].json())) == (
            "60",
            {"detail", "parameters"},
        )
        assert "<code>999</code>" in client.get(PLATFORM, **address).text
        assert client.get("/", **address).status_code == 200
        assert (
            client.post(
                "/api/v1/submissions/", upload(), "text/xml", headers=owner.headers, **address
            ).status_code
            == 200
        )
        clock.shift(60)
        assert client.get("/api/v1/", **address).status_code == 200


def test_behind_a_proxy_the_forwarded_address_counts(client, settings):
    settings.RATE_LIMIT, settings.PROXIES = 1, 1
    first, second = uuid.uuid4().hex, uuid.uuid4().hex
    hops = (first, second, f"forged, {first}")
    assert [client.get("/api/v1/", headers={"X-Forwarded-For": h}).status_code for h in hops] == [
        200,
        200,
        429,
    ]


def test_the_export_command_takes_the_apis_filters(tmp_path):
    id = store(outage("A77", mrid="other"), outage(), outage(revision=2))
    call_command(
        "export",
        "--format=xml",
        f"--output={tmp_path}/a.zip",
        "--area=BE",
        "--type=A80",
        "--all-revisions",
    )
    assert zipfile.ZipFile(tmp_path / "a.zip").namelist() == [f"{id}-r1.xml", f"{id}-r2.xml"]
    with pytest.raises(CommandError, match="--min-mw"):
        call_command("export", "--format=csv", f"--output={tmp_path}/b.csv", "--min-mw=lots")
    with pytest.raises(CommandError, match="Cannot write"):
        call_command("export", "--format=csv", f"--output={tmp_path}/no/b.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


def test_an_export_leaves_a_closed_pipe_to_the_command_line(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb", buffering=0) as pipe, pytest.raises(BrokenPipeError):
        monkeypatch.setattr("sys.stdout", SimpleNamespace(buffer=pipe))
        call_command("export", "--format=csv", "--output=-")
