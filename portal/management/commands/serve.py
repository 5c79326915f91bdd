import os
import socket
import sys
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import ExitStack, suppress
from importlib import import_module
from operator import itemgetter
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import CommandError
from django.db import connections
from granian import Granian
from granian.constants import HTTPModes, Interfaces
from granian.http import HTTP1Settings
from granian.log import LogLevels

from ingest.forwarding import setup as forwarding_setup
from ingest.management.base import DatabaseCommand, positive
from portal.serving import processes
from portal.serving.scheduler import Scheduler

MOST_CONNECTIONS = 4096  # For each worker.
STOP_SECONDS = 80  # A stop waits this long for uploads. systemd's own limit is 90.
_OTHER_FILES = 512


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
            default=settings.WORKERS,
            type=positive,
            help="processes that answer requests (default: %(default)s)",
        )
        parser.add_argument(
            "--demo", action="store_true", help="serve fictional data, from a folder of its own"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        host, port = options["host"], options["port"]
        with _claim_port(host, port) as claim:
            self._serve(host, claim.getsockname()[0], port, options)

    def _serve(self, host: str, address: str, port: int, options: dict[str, Any]) -> None:
        if options["demo"]:
            call_command("demo", operator=True)
            self.stdout.flush()
        has_host_names = settings.PUBLIC_URL or os.environ.get("GRIDNOTICE_HOSTS")
        if not has_host_names and address not in ("127.0.0.1", "::1"):
            os.environ["GRIDNOTICE_HOSTS"] = "*"
            settings.ALLOWED_HOSTS = ["*"]
        str(settings.SECRET_KEY)  # Create the lazy key once, here, where a failure is seen.
        for fault in forwarding_setup.faults():
            self.stderr.write(f"Forwarding to ENTSO-E: {fault}")
        connections.close_all()  # A connection must not cross into the workers.

        shown = f"[{host}]" if ":" in host else host
        self.stderr.write(f"Gridnotice is at http://{shown}:{port}/ (Ctrl+C stops it)", str)
        # Other processes must find the same portal, and nothing else that is in this folder.
        os.environ["PYTHONSAFEPATH"] = "1"
        workers = 1 if sys.platform == "win32" else options["workers"]  # Granian's limit there.
        connections_each = _room_for_connections()
        # Pages and uploads need the other connections.
        streams = min(settings.STREAMS, workers * connections_each * 3 // 4)
        # A worker inherits the settings where it is forked, and reads them anew where it is not.
        settings.WORKERS, settings.STREAMS = workers, streams
        os.environ |= {"GRIDNOTICE_WORKERS": str(workers), "GRIDNOTICE_STREAMS": str(streams)}
        processes.scratch_folder()  # Made here, so that all workers share it.
        import_module("portal.asgi")  # A fault shows once, and forked workers share the memory.

        server = Granian(
            "portal.asgi:application",
            interface=Interfaces.ASGI,
            address=address,
            port=port,
            workers=workers,
            # Granian would wait for ever for a silent client to show which version it speaks.
            http=HTTPModes.http1,
            websockets=False,
            backlog=4096,
            backpressure=connections_each,
            http1_settings=HTTP1Settings(header_read_timeout=int(1000 * settings.IDLE_SECONDS)),
            respawn_failed_workers=True,
            workers_kill_timeout=STOP_SECONDS,
            log_level=LogLevels.error,
            log_dictconfig=settings.LOGGING,
        )
        with ExitStack() as running:
            if not settings.REDIS_URL:
                running.callback(Scheduler().stop)
            server.serve()


def _room_for_connections() -> int:
    """Raise the limit on open files if possible, and return how many connections it allows.

    Each connection takes one file, and may take another for its body.
    """
    try:
        import resource
    except ImportError:  # Windows has neither the module nor the limit.
        return MOST_CONNECTIONS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * MOST_CONNECTIONS + _OTHER_FILES
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return min(max((files - _OTHER_FILES) // 2, 128), MOST_CONNECTIONS)


def _claim_port(host: str, port: int) -> socket.socket:
    """Make sure that the port is free, and that it stays so while this server starts.

    Granian shares a port with another Granian without a word, and cannot take over a socket that
    is held for it. So a server holds the UDP port of the same number, which nothing reads.
    """
    try:
        candidates = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        # IPv4 has the lowest family number, so it is chosen for a host that has both kinds.
        family, _, _, _, socket_address = min(candidates, key=itemgetter(0))
        address = socket_address[0]
        with ExitStack() as on_failure:
            claim = on_failure.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            if family == socket.AF_INET6:
                claim.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, True)
            claim.bind((address, port))
            socket.create_server((str(address), port), family=family).close()
            on_failure.pop_all()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        message = f"Cannot listen on {host}:{port}: {cause}. Choose another --port or --host."
        raise CommandError(message) from error
    return claim
