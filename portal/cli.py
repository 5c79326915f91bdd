"""The `gridnotice` command."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import django
import django.db
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

from portal.config import home, logs
from portal.config.version import VERSION
from portal.http import storage

OWN_APPS = ("ingest", "portal")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Some terminals cannot encode every character of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:]
    command = arguments[0] if arguments else ""
    if command == "--version":
        print(VERSION)
        return
    os.environ["DJANGO_SETTINGS_MODULE"] = "portal.settings"
    if command == "serve" and "--demo" in arguments:
        home.switch_to_demo()
    try:
        django.setup()
    except ImproperlyConfigured as error:
        _wrong_call(str(error))
    if arguments in (["help"], ["-h"], ["--help"]):
        print(_usage())
    elif not command:
        _wrong_call(_usage())
    elif command != "help" and command not in _commands():
        _wrong_call(f"There is no command {command!r}.\n\n{_usage()}")
    else:
        try:
            execute_from_command_line(["gridnotice", *arguments])
        except KeyboardInterrupt:
            sys.exit(130)
        # The reader has left, as `| head` does. A normal exit would write to the pipe again.
        except BrokenPipeError:
            os._exit(141)
        except django.db.Error as error:
            sys.exit(f"The database failed: {logs.scrubbed(' '.join(str(error).split()))}")
        except OSError as error:
            if not storage.is_unavailable(error):
                raise
            sys.exit(f"A file cannot be written: {error.strerror}. Make room, and run this again.")


def _wrong_call(message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(2)


def _commands() -> dict[str, str]:
    """Map each command's name to the package that provides it, Django's own included."""
    # Where two have the same name, Django takes the command of the app that is listed first.
    packages = ["django.core"]
    for app in reversed(list(apps.get_app_configs())):
        packages.append(app.name)

    commands = {}
    for package in packages:
        for folder in import_module(package).__path__:
            for module in pkgutil.iter_modules([str(Path(folder, "management", "commands"))]):
                commands[module.name] = package
    return commands


def _usage() -> str:
    """List the product's own commands, and the one of Django's that an operator needs."""
    helps = {"migrate": "Update a PostgreSQL database to this release."}
    for name, app in _commands().items():
        if app in OWN_APPS:
            helps[name] = import_module(f"{app}.management.commands.{name}").Command.help

    lines = ["Usage: gridnotice COMMAND [--help]", "       gridnotice --version", ""]
    for name in sorted(helps):
        lines.append(f"  {name:<10}{helps[name]}")
    return "\n".join(lines)
