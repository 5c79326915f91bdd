"""The command, the health check and the API's description give one version."""

import re

from tests.support.processes import Portal


def test_the_version_is_the_same_everywhere(client, db, tmp_path):
    version = Portal(tmp_path).run("--version").stdout.strip()
    assert re.fullmatch(r"[1-9]\d*\.\d+\.\d+", version)
    assert client.get("/healthz").json()["version"] == version
    about = client.get("/api/schema/").json()["info"]
    assert about["version"] == version
    assert f"Gridnotice {version}." in about["description"]
