import os
import socket
import subprocess
import sys
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import ExitStack
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import CommandError
from django.db import connections
from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from ingest.management.base import DatabaseCommand, positive
from portal import lanes


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise ArgumentTypeError(f"{text} is not a port from 1 to 65535")
    return int(text)


class Command(DatabaseCommand):
    help = "Serve the pages and the API. Without Redis, run the periodic tasks too."

    def add_arguments(self, parser: ArgumentParser) -> None:
        # The command line looks for --demo, spelt in full, before the settings load.
        parser.allow_abbrev = False
        parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
        parser.add_argument("--port", default=8000, type=_port, help="default: %(default)s")
        parser.add_argument(
            "--workers",
            default=min(os.cpu_count() or 1, 4),
            type=positive,
            help="web processes (default: %(default)s)",
        )
        parser.add_argument(
            "--demo", action="store_true", help="serve fictional data, from a folder of its own"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        host, port = options["host"], options["port"]
        with _claim(host, port) as claim:
            self._serve(host, claim.getsockname()[0], port, options)

    def _serve(self, host: str, address: str, port: int, options: dict[str, Any]) -> None:
        if options["demo"]:
            call_command("demo", operator=True)
            self.stdout.flush()
        named = settings.PUBLIC_URL or os.environ.get("GRIDNOTICE_HOSTS")
        if not named and address not in ("127.0.0.1", "::1"):
            os.environ["GRIDNOTICE_HOSTS"] = "*"
            settings.ALLOWED_HOSTS = ["*"]
        str(settings.SECRET_KEY)  # Made once, here, where a failure is seen.
        connections.close_all()  # A connection must not cross into the workers.

        shown = f"[{host}]" if ":" in host else host
        self.stderr.write(f"Gridnotice is at http://{shown}:{port}/ (Ctrl+C stops it)", str)
        if not settings.REDIS_URL:
            # It watches its parent, and so ends with this process, however that ends.
            scheduler = [sys.executable, "-P", "-m", "portal.scheduler", str(os.getpid())]
            subprocess.Popen(scheduler, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
        Granian(
            "portal.wsgi:application",
            interface=Interfaces.WSGI,
            address=address,
            port=port,
            workers=options["workers"],
            blocking_threads=lanes.WAITING,
            respawn_failed_workers=True,
            workers_kill_timeout=5,
            log_level=LogLevels.error,  # It would warn of the threads, which only wait.
            log_dictconfig=settings.LOGGING,
        ).serve()


def _claim(host: str, port: int) -> socket.socket:
    """Make sure that the port is free, and that it stays so while this server starts.

    Granian shares a port with another Granian without a word, and cannot take over a socket that
    is held for it. So a server holds the UDP port of the same number, which nothing reads.
    """
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, (address, *_) = min(found, key=lambda info: info[0])
        with ExitStack() as undone:
            claim = undone.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            if family == socket.AF_INET6:
                claim.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, True)
            claim.bind((address, port))
            socket.create_server((str(address), port), family=family).close()
            undone.pop_all()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        message = f"Cannot listen on {host}:{port}: {cause}. Choose another --port or --host."
        raise CommandError(message) from error
    return claim
