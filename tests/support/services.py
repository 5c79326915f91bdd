"""A throwaway PostgreSQL and Redis. As a program, it runs a command on such a PostgreSQL."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg
import redis

from tests.support.ports import free_port
from tests.support.processes import listening, wait_for


def postgres_program(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = installed[-1] if installed else shutil.which(name)
    assert found, f"PostgreSQL's {name} is not installed."
    return found


class Postgres:
    def __init__(self, **settings):
        self._settings = "".join(f" -c {name}={value}" for name, value in settings.items())

    def __enter__(self):
        self.folder, self.port = tempfile.mkdtemp(prefix="gridnotice-postgres-"), free_port()
        self._names = count()
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def _run(self, program, *arguments):
        command = [postgres_program(program), "-D", f"{self.folder}/data", *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder}{self._settings}"
        self._run("pg_ctl", "start", "--wait", "-o", options, "-l", f"{self.folder}/log")

    def stop(self):
        if Path(self.folder, "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    @contextmanager
    def frozen(self):
        """It takes connections and queries, and answers none."""
        main = psutil.Process(int(Path(self.folder, "data/postmaster.pid").read_text().split()[0]))
        main.suspend()
        children = main.children()
        try:
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.suspend()
            yield
        finally:
            for process in (main, *children):
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def new_database(self, like="template1"):
        """Its address. It is empty, or a copy of the one at the address `like`."""
        server, name = f"postgres://test@127.0.0.1:{self.port}", f"portal{next(self._names)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {like.rpartition('/')[2]}")
        return f"{server}/{name}"


class Redis:
    def __enter__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = subprocess.Popen(["redis-server", *options], stdout=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port), "Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def flush(self):
        with redis.Redis(port=self.port, host="127.0.0.1") as client:
            client.flushall()


if __name__ == "__main__":
    # Tests roll back, so a vacuum would record every table as empty while a test fills it.
    # The plans for that take minutes on a few thousand rows.
    with Postgres(autovacuum="off", fsync="off") as postgres:
        environment = os.environ | {"DATABASE_URL": postgres.new_database()}
        sys.exit(subprocess.run(sys.argv[1:], env=environment).returncode)
