"""The Compose file as plain processes, with the manual's settings, while its services restart."""

import json
import re
import subprocess
from contextlib import ExitStack

import psycopg
import pytest
import yaml

from tests.support.ports import free_port
from tests.support.processes import COMMAND, Portal, client, listening, running, wait_for
from tests.support.reference import CHECKOUT, documented
from tests.support.services import Postgres, Redis
from tests.support.traffic import SUBMISSIONS, Traffic, document

FILE = CHECKOUT / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]
HOST = "outages.example.org"
FROM_PROXY = {"Host": HOST, "X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.7"}


def test_the_file_follows_the_schema_and_no_secret_has_a_default():
    checker = COMMAND.with_name("check-jsonschema")
    subprocess.run([checker, "--builtin-schema", "vendor.compose-spec", FILE], check=True)
    for name, service in SERVICES.items():
        assert "healthcheck" in service or name == "migrate"
        for variable, value in service.get("environment", {}).items():
            if re.search("PASSWORD|SECRET|DATABASE", variable):
                assert re.search(r"\$\{\w+:\?", value)


class Deployment:
    """Two web servers, two workers and beat. Only addresses and sizes differ from the file."""

    def __init__(self, stack, folder):
        self.stack, self.logs = stack, {}
        self.postgres, self.redis = stack.enter_context(Postgres()), stack.enter_context(Redis())
        self.portal = portal = Portal(folder)
        portal.shell(documented("Deploy")[0])
        self.given = dict(line.split("=", 1) for line in (folder / ".env").read_text().split())
        name = self.postgres.new_database().rpartition("/")[2]
        self.ports = free_port(), free_port()
        self.addresses = {
            "//gridnotice:": "//test:",
            "postgres:5432/gridnotice": f"127.0.0.1:{self.postgres.port}/{name}",
            "redis:6379": f"127.0.0.1:{self.redis.port}",
            "127.0.0.1:8000": f"127.0.0.1:{self.ports[0]}",
            "web:8000": f"127.0.0.1:{self.ports[1]}",
        }
        image = dict(re.findall(r"(GRIDNOTICE_\w+)=(\w+)", (CHECKOUT / "Dockerfile").read_text()))
        own = {name: self.resolved(text) for name, text in SERVICES["web"]["environment"].items()}
        portal.environment |= image | self.given | own
        portal.environment |= {
            "GRIDNOTICE_MONITOR_SECONDS": "1",
            "GRIDNOTICE_RATE_LIMIT": "100000",
            "GRIDNOTICE_LOG_LEVEL": "info",
            "no_proxy": "127.0.0.1",
            "HOSTNAME": "worker0",
        }
        assert self.start("migrate", "migrate").wait() == 0
        del self.logs["migrate"]
        self.token = portal.with_owner()
        self.start("beat", "beat")
        for n, port in enumerate(self.ports):
            self.start("web", f"web{n}", "--host=127.0.0.1", f"--port={port}", "--workers=1")
        for n, service in enumerate(("worker", "monitor")):
            self.start(service, f"worker{n}", "--concurrency=1", f"--hostname=celery@worker{n}")
        wait_for(lambda: all(map(listening, self.ports)), "the web servers", 120)
        proxied = FROM_PROXY | {"Authorization": f"Bearer {self.token}"}
        self.webs = [stack.enter_context(client(port, headers=proxied)) for port in self.ports]
        self.direct = stack.enter_context(client(self.ports[0]))
        self.next_pass()

    def resolved(self, text):
        for inside, here in self.addresses.items():
            text = text.replace(inside, here)
        return re.sub(r"\$\{(\w+):\?.*?\}", lambda m: self.given[m[1]], text).replace("$$", "$")

    def start(self, service, name, *options):
        self.logs[name] = self.portal.home / f"{name}.log"
        log = self.stack.enter_context(self.logs[name].open("w"))
        command = [*SERVICES[service]["command"], *options]
        place = {"env": self.portal.environment, "cwd": self.portal.home}
        return self.stack.enter_context(running(command, stdout=log, stderr=log, **place))

    def is_healthy(self, service):
        kind, *words = map(self.resolved, SERVICES[service]["healthcheck"]["test"])
        command = words if kind == "CMD" else ["sh", "-c", *words]
        done = subprocess.run(command, env=self.portal.environment, capture_output=True)
        return done.returncode == 0

    def next_pass(self):
        def last():
            return self.direct.get("/healthz").json().get("monitor_last_run_at")

        seen = last()
        wait_for(lambda: last() not in (seen, None), "a pass of the monitor", 120)

    def metrics(self, http):
        bearer = {"Authorization": f"Bearer {self.given['GRIDNOTICE_METRICS_TOKEN']}"}
        return re.findall(
            r"^gridnotice_submissions.*", http.get("/metrics", headers=bearer).text, re.M
        )


@pytest.fixture
def deployment(tmp_path):
    with ExitStack() as stack:
        yield Deployment(stack, tmp_path)


def check_https(deployment):
    warned = deployment.portal.run("check", "--deploy").stderr
    assert set(re.findall(r"\((\w+)\.\w+\)", warned)) == {
        "gridnotice"
    }  # Only the checklist is left.
    page = deployment.webs[0].get("/backoffice/sign-in/")
    assert "Secure" in page.headers["Set-Cookie"]
    assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
    assert deployment.direct.get("/", headers={"Host": HOST}).headers["Location"] == (
        f"https://{HOST}/"
    )
    assert deployment.direct.get("/healthz", headers={"Host": "web:8000"}).status_code == 200


def restart_postgres(deployment, traffic):
    deployment.postgres.stop()
    traffic.following(8)  # Those that were under way.
    assert traffic.following(16) == {503}
    assert deployment.webs[0].get("/api/v1/outages/export/").status_code == 503
    assert not deployment.is_healthy("web")
    failed = deployment.portal.run("migrate", status=1).stderr
    assert failed.startswith("The database failed: ") and failed.count("\n") == 1
    deployment.postgres.start()
    wait_for(lambda: traffic.following(16) == {200}, "the recovery")
    deployment.next_pass()


def restart_redis(deployment, traffic):
    deployment.redis.stop()
    assert traffic.following(24) == {200}
    deployment.redis.start()
    assert traffic.following(8) == {200}


def fill_postgres(deployment):
    """It reports a full disk at the very end of an upload, in the commit."""
    with psycopg.connect(deployment.portal.environment["DATABASE_URL"], autocommit=True) as db:
        db.execute(
            "CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql "
            "AS 'BEGIN RAISE disk_full; END';"
            "CREATE CONSTRAINT TRIGGER fill AFTER INSERT ON documents_submission "
            "INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fill()"
        )
        answer = deployment.webs[0].post(SUBMISSIONS, content=document(10**6))
        assert answer.status_code == 503
        db.execute("DROP FUNCTION fill CASCADE")


def check_logs(deployment):
    secrets = [deployment.token, *(v for v in deployment.given.values() if len(v) == 64)]
    for name, path in deployment.logs.items():
        text = path.read_text().rpartition("\n")[0]
        assert [secret for secret in secrets if secret in text] == []
        lines = [json.loads(line) for line in text.splitlines() if "Ctrl+C" not in line]
        assert lines
        if name.startswith("web"):
            assert "192.0.2.7" in {line.get("client") for line in lines}


def test_the_deployment_serves_and_outlives_its_services(deployment):
    check_https(deployment)
    for service in ("web", "worker", "beat"):
        wait_for(lambda service=service: deployment.is_healthy(service), f"a healthy {service}")
    deployment.webs[0].get("/api", params={"securityToken": deployment.token})

    traffic = Traffic()
    with traffic.through(*deployment.webs):
        assert traffic.following(12) == {200}
        restart_postgres(deployment, traffic)
        restart_redis(deployment, traffic)
    deployment.next_pass()
    fill_postgres(deployment)

    failures = [answer for answer in traffic.answers if answer.status_code != 200]
    assert {(answer.status_code, answer.headers["Retry-After"]) for answer in failures} == {
        (503, "10")
    }
    traffic.settle(deployment.webs[1])
    deployment.portal.run("verify")
    first, second = map(deployment.metrics, deployment.webs)
    total = len(traffic.acknowledged | traffic.unanswered)
    assert first == second and f'gridnotice_submissions_total{{result="stored"}} {total}.0' in first
    check_logs(deployment)
