"""Settings that only real servers can show to be right."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg

from tests.support.ports import free_port
from tests.support.processes import Portal, listening, running, self_signed, wait_for
from tests.support.samples import upload


def test_uploads_do_not_depend_on_the_default_isolation(on_postgres):
    with psycopg.connect(on_postgres.environment["DATABASE_URL"]) as database:
        name = database.info.dbname
        database.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = serializable")
    headers = {"Authorization": f"Bearer {on_postgres.with_owner()}", "Content-Type": "text/xml"}
    with on_postgres.serving("--workers=2") as http, ThreadPoolExecutor(15) as pool:

        def send(number):
            content = upload(mrid=f"notice-{number}")
            return http.post("/api/v1/submissions/", content=content, headers=headers)

        assert {answer.status_code for answer in pool.map(send, range(30))} == {200}
        assert len(http.get("/api/v1/outages/").json()["results"]) == 30


def test_celery_checks_the_certificate_of_redis(tmp_path):
    port, portal = free_port(), Portal(tmp_path)
    key, certificate = self_signed(tmp_path)
    options = f"--port 0 --bind 127.0.0.1 --tls-port {port} --tls-auth-clients no"
    options += f" --tls-cert-file {certificate} --tls-key-file {key}"
    script = "from portal.celery import app; app.connection().ensure_connection(max_retries=0)"

    def complaint(query):
        environment = portal.environment | {"REDIS_URL": f"rediss://127.0.0.1:{port}/0{query}"}
        command = [sys.executable, "-c", script]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stderr

    with running(["redis-server", *options.split()], cwd=tmp_path, stdout=subprocess.DEVNULL):
        wait_for(lambda: listening(port), "Redis")
        assert "CERTIFICATE_VERIFY_FAILED" in complaint("")
        assert complaint(f"?ssl_ca_certs={certificate}") == ""


def test_a_port_is_taken_from_the_moment_that_a_server_starts(tmp_path):
    """The demo takes a while to load, and nothing listens until it has."""
    arguments = "serve", "--demo", "--port", free_port()
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with (
        Portal(tmp_path / "a").start(*arguments, **options) as first,
        Portal(tmp_path / "b").start(*arguments, **options) as second,
    ):
        ended = wait_for(lambda: [p for p in (first, second) if p.poll() is not None], "a refusal")
        assert len(ended) == 1 and "Choose another --port" in ended[0].stderr.read()
