import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError
from django.http import QueryDict

from documents.formats.outage import OUTAGE
from ingest.management.base import DatabaseCommand
from portal.exports import bulk
from portal.exports.files import TooManyRows
from portal.kinds.outage import OutageFilter
from portal.wording.caveats import Caveats


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class Command(DatabaseCommand):
    help = "Write the outages that match the filters to a file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--format", required=True, choices=bulk.FORMATS, help="xml is a ZIP")
        parser.add_argument("--output", required=True, metavar="FILE", help="- is standard output")
        parser.add_argument("--all-revisions", action="store_true", help="with their whole lineage")
        parser.add_argument("--xml-version", choices=OUTAGE.versions)
        for name, field in OutageFilter.base_fields.items():
            parser.add_argument(_flag(name), action="append", default=[], help=str(field.help_text))

    def handle(self, *args: Any, **options: Any) -> None:
        query = QueryDict(mutable=True)
        for name in OutageFilter.base_fields:
            query.setlist(name, options[name])
        form = OutageFilter(query)
        if faults := form.faults():
            sentences = [f"{_flag(name)}: {fault}" for name, fault in faults.items()]
            raise CommandError(" ".join(sentences), returncode=2)
        notes = Caveats.of(form.selection()).notes()
        for note in notes:
            self.stderr.write(note, str)
        try:
            blocks = bulk.export(
                form.selection(),
                options["format"],
                every_revision=options["all_revisions"],
                version=options["xml_version"],
                notes=notes,
            )
            if options["output"] == "-":
                sys.stdout.buffer.writelines(blocks)
            else:
                _write_whole(Path(options["output"]), blocks)
        except TooManyRows as error:
            raise CommandError(str(error)) from None
        except BrokenPipeError:  # The command line ends quietly on it.
            raise
        except OSError as error:
            raise CommandError(f"Cannot write {options['output']}: {error.strerror}.") from None


def _write_whole(path: Path, blocks: Iterator[bytes]) -> None:
    """Write a file so that a failure leaves no partial file, and keeps any existing one."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            device.writelines(blocks)
        return
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(blocks)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
