"""The `gridnotice` command."""

import io
import os
import sys
from importlib.metadata import version

import django
import django.db
from django.core.exceptions import ImproperlyConfigured
from django.core.management import ManagementUtility, get_commands, load_command_class

from portal import home, logs, storage

OWN_APPS = ("ingest", "portal")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names outrun some terminals.
    arguments = sys.argv[1:]
    command = arguments[0] if arguments else ""
    if command == "--version":
        print(version("gridnotice"))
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
    elif command != "help" and command not in get_commands():
        _wrong_call((f"There is no command {command!r}.\n\n" if command else "") + _usage())
    else:
        try:
            ManagementUtility(["gridnotice", *arguments]).execute()
        except KeyboardInterrupt:
            sys.exit(130)
        except BrokenPipeError:  # As with `| head`. Leaving in order would write to it again.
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


def _usage() -> str:
    own = {name: app for name, app in get_commands().items() if app in OWN_APPS}
    helps = {name: load_command_class(app, name).help for name, app in own.items()}
    helps["migrate"] = "Update a PostgreSQL database to this release."
    lines = [f"  {name:<10}{helps[name]}" for name in sorted(helps)]
    return "\n".join(["Usage: gridnotice COMMAND [--help]", "", *lines])
