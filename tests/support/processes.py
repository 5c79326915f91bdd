"""Real processes for journeys. Everything listens on loopback, and is stopped by its own id."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
from lxml import html

from tests.support.ports import free_port
from tests.support.samples import OWNER, REGISTER

COMMAND = Path(sys.executable).with_name("gridnotice")


def wait_for(probe, what, seconds=60):
    """Poll until `probe` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(arguments, **options):
    """A process in a group of its own, which ends with the block."""
    process = subprocess.Popen([str(a) for a in arguments], start_new_session=True, **options)
    try:
        yield process
    finally:
        kill(process)


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def group_of(process):
    """The ids of the living processes that were started with it."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, group, *_ = path.read_text().rpartition(")")[2].split()
            if int(group) == process.pid and state != "Z":
                found.append(int(path.parent.name))
    return found


def client(port, **options):
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False, **options)


def send_form(http, path, **typed):
    """Open a page, type into its main form, and send that."""
    page = http.get(path, follow_redirects=True)
    form = next(f for f in html.fromstring(page.text).forms if set(typed) <= set(f.inputs.keys()))
    data = {}
    for name, value in form.form_values():
        data.setdefault(name, []).append(value)
    return http.post(page.url, data=data | typed, follow_redirects=True)


class Portal:
    """An installation, used through its command as an operator would."""

    def __init__(self, home, command=COMMAND, **environment):
        self.home, self.command = Path(home), command
        self.home.mkdir(parents=True, exist_ok=True)
        own = ("GRIDNOTICE_", "DATABASE_URL", "REDIS_URL", "EMAIL_URL", "DJANGO_", "PYTHON")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(own)}
        self.environment = inherited | {
            "PATH": f"{Path(command).parent}{os.pathsep}{os.environ['PATH']}",
            "GRIDNOTICE_HOME": str(home),
            "GRIDNOTICE_RATE_LIMIT": "0",
            **environment,
        }
        self._prefix = []
        if "DATABASE_URL" in environment:
            self.run("migrate")

    def limited(self, *options):
        """Commands in the block run under these options of prlimit."""
        return self._under("prlimit", *options)

    def on_one_core(self):
        return self._under("taskset", "--cpu-list", str(min(os.sched_getaffinity(0))))

    @contextmanager
    def _under(self, *prefix):
        self._prefix = prefix
        try:
            yield
        finally:
            self._prefix = []

    def _line(self, arguments):
        return [*self._prefix, self.command, *arguments]

    def run(self, *arguments, status=0):
        return self._finished(self._line(map(str, arguments)), status)

    def shell(self, script):
        """Run lines from the manual."""
        return self._finished(["sh", "-ec", script], 0)

    def _finished(self, command, status):
        done = subprocess.run(
            command,
            env=self.environment,
            cwd=self.home,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def with_owner(self, *options):
        """Set up the provider and the register of the cast. Returns its token."""
        (self.home / "register.csv").write_bytes(REGISTER)
        self.run("import", "register.csv")
        made = self.run("provider", OWNER, "--name=Owner", "--area=BE", "--area=NL", *options)
        return made.stdout.splitlines()[-1]

    def start(self, *arguments, **options):
        return running(self._line(arguments), env=self.environment, cwd=self.home, **options)

    def celery(self, *arguments):
        command = [COMMAND.with_name("celery"), "-A", "portal", *arguments]
        return running(command, env=self.environment, cwd=self.home)

    @contextmanager
    def serving(self, *arguments, port=None, **options):
        """An HTTP client for `gridnotice serve`. Its `process` is the server."""
        port = port or free_port()
        with (
            self.start("serve", "--port", port, *arguments, **options) as process,
            client(port) as http,
        ):
            wait_for(lambda: listening(port) or process.poll() is not None, "the server", 120)
            assert http.get("/healthz").status_code == 200
            http.process = process
            yield http


def self_signed(folder):
    """A new key and its certificate for 127.0.0.1, as two files."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    Portal(folder).shell(
        f"openssl req -x509 -newkey rsa:2048 -nodes -keyout {key} -out {certificate} "
        "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    )
    return key, certificate
