"""The portal behind real nginx and TLS, with the very file that the manual ships."""

import os
import shutil
import ssl
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.support.cast import Ack
from tests.support.crowds import bearer, heavy_processes
from tests.support.events import events
from tests.support.people import PASSWORD
from tests.support.ports import free_port
from tests.support.processes import listening, running, self_signed, send_form, wait_for
from tests.support.reference import CHECKOUT
from tests.support.samples import outage, upload
from tests.support.traffic import SUBMISSIONS

# With the long notices, its first rows come early, and its last ones only after many seconds. A sum
# would not do, as the longest that is allowed may be done before it gets a process of its own.
LONG_CSV = "/api/v1/outages/export/?format=csv"
LONG_NOTICES = 5
MAIN_FILE = """
daemon off;
pid {folder}/nginx.pid;
events {{}}
http {{
    client_body_temp_path {folder}/body;
    proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/fastcgi;
    uwsgi_temp_path {folder}/uwsgi;
    scgi_temp_path {folder}/scgi;
    include {folder}/gridnotice.conf;
}}
"""


@contextmanager
def nginx(portal_port, plain_port, secure_port):
    """Yields its folder. Only what every operator must change is changed in the manual's file."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)  # If root starts nginx, its workers run as another user.
        key, certificate = self_signed(folder)
        site = (CHECKOUT / "docs/nginx.conf").read_text()
        for theirs, ours in {
            "127.0.0.1:8000": f"127.0.0.1:{portal_port}",
            "listen 80;": f"listen 127.0.0.1:{plain_port};",
            "listen 443 ": f"listen 127.0.0.1:{secure_port} ",
            "/etc/ssl/gridnotice/fullchain.pem": certificate,
            "/etc/ssl/gridnotice/privkey.pem": key,
            "/var/log/nginx": folder,
        }.items():
            assert theirs in site
            site = site.replace(theirs, str(ours))
        (folder / "gridnotice.conf").write_text(site)
        (folder / "nginx.conf").write_text(MAIN_FILE.format(folder=folder))
        program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "nginx is not installed."
        with running([program, "-e", "stderr", "-c", folder / "nginx.conf"]):
            wait_for(lambda: listening(secure_port), "nginx")
            yield folder


def test_uploading_signing_in_streaming_and_a_broken_download(on_sqlite):
    portal, plain_port, secure_port = on_sqlite, free_port(), free_port()
    address, headers = f"https://127.0.0.1:{secure_port}", bearer(portal)
    portal.environment |= {"GRIDNOTICE_URL": address, "GRIDNOTICE_PROXIES": "1"}
    portal.environment["GRIDNOTICE_REQUIRE_TOKEN"] = "true"
    import_long_notices(portal)
    invitation = portal.run("user", "me@example.org", "--operator").stdout.split()[-1]
    with (
        portal.serving() as direct,
        nginx(direct.base_url.port, plain_port, secure_port) as folder,
        httpx.Client(
            base_url=address,
            verify=ssl.create_default_context(cafile=folder / "certificate.pem"),
            headers={"Origin": address},
            timeout=60,
            trust_env=False,
        ) as http,
    ):
        moved = http.get(f"http://127.0.0.1:{plain_port}/outages/")
        assert moved.headers["Location"] == "https://127.0.0.1/outages/"
        a_large_upload_is_acknowledged_and_streamed(http, headers)
        a_token_passes_in_its_header(http, headers["Authorization"].split()[1])
        an_operator_signs_in(http, invitation)
        a_download_that_breaks_off_does_not_look_whole(http, direct)
        log = (folder / "gridnotice.log").read_text()
    assert "POST /api/v1/submissions/" in log
    assert invitation.split("/")[-2] not in log and headers["Authorization"].split()[1] not in log


def import_long_notices(portal):
    """Each has a step for every quarter of an hour of a year."""
    year = {"start": "2025-01-01T00:00Z", "end": "2026-01-01T00:00Z", "resolution": "PT15M"}
    points = {position: position % 2 for position in range(1, 35_041)}
    folder = portal.home / "long"
    folder.mkdir()
    for number in range(LONG_NOTICES):
        (folder / f"{number}.xml").write_bytes(outage(mrid=f"long-{number}", points=points, **year))
    portal.run("import", folder)


def a_large_upload_is_acknowledged_and_streamed(http, headers):
    with http.stream("GET", "/api/v1/changes/stream/") as response:
        stream = events(response.iter_lines())
        next(stream)
        document = upload(mrid="large").ljust(5_000_000)
        assert Ack(http.post(SUBMISSIONS, content=document, headers=headers)).codes == ["A01"]
        event = next(data for _, data in stream if data)
    assert event["mrid"] == "large" and event["url"].startswith(str(http.base_url))
    too_large = http.post(SUBMISSIONS, content=document.ljust(53_000_000), headers=headers)
    assert "50 MiB" in too_large.text


def a_token_passes_in_its_header(http, token):
    query = "/api?documentType=A80&mRID=large"
    assert http.get(query).status_code == 401
    assert http.get(query, headers={"SECURITY_TOKEN": token}).status_code == 200
    assert http.get(f"{query}&securityToken={token}").status_code == 200


def an_operator_signs_in(http, invitation):
    send_form(http, invitation, new_password1=PASSWORD, new_password2=PASSWORD)
    send_form(http, "/backoffice/sign-in/", username="me@example.org", password=PASSWORD)
    assert "me@example.org" in http.get("/admin/").text
    assert {cookie.secure for cookie in http.cookies.jar} == {True}


def a_download_that_breaks_off_does_not_look_whole(http, direct):
    with http.stream("GET", LONG_CSV) as response:
        assert response.status_code == 200
        (process,) = heavy_processes(direct)
        process.kill()
        with pytest.raises(httpx.RemoteProtocolError, match="incomplete"):
            response.read()
