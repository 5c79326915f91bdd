"""Giving a provider a folder. The command `provider` and the admin both check it here."""

import os
import re
from pathlib import Path

from django.conf import settings

from documents.models import ProviderFolder

_ECP_PREFIX = re.compile(r"[A-Za-z0-9-]{1,60}(_[A-Za-z0-9-]{1,60}){2}")


class UnusableFolder(Exception):
    """The message says what is wrong with a folder, and how to mend it."""


def prepare_folder(given: str, provider_code: str) -> str:
    """Make a folder's `in` and `out`, and return the path to store. Raises UnusableFolder."""
    if not given.isprintable() or not Path(given).is_absolute():
        raise UnusableFolder("Give the folder’s whole path, such as /srv/exchange/example.")
    folder = ProviderFolder(path=os.path.realpath(given))
    _refuse_sharing(Path(folder.path), provider_code)
    for part in (folder.inbox, folder.outbox):
        try:
            part.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UnusableFolder(f"{part} cannot be made: {error.strerror}.") from None
        require_usable(part)
    return folder.path


def _refuse_sharing(path: Path, provider_code: str) -> None:
    """Whoever can write to a folder uploads as its provider, so none may lie inside another."""
    for other in ProviderFolder.objects.exclude(provider=provider_code):
        if _overlap(path, Path(other.path)):
            raise UnusableFolder(
                f"{other.provider} has the folder {other.path}. "
                "Give each provider its own, and none inside another."
            )
    require_apart_from_entsoe(path)


def require_apart_from_entsoe(path: Path) -> None:
    """Raise UnusableFolder if a provider could read others' files there, or forge an answer."""
    for name in ("FORWARD_OUT", "FORWARD_IN", "FORWARD_ERRORS"):
        given = getattr(settings, name)
        if given and _overlap(path, Path(os.path.realpath(given))):
            raise UnusableFolder(
                f"GRIDNOTICE_{name} is {given}, which overlaps {path}. "
                "Keep providers' folders apart from ENTSO-E's."
            )


def _overlap(path: Path, other: Path) -> bool:
    return path.is_relative_to(other) or other.is_relative_to(path)


def require_usable(part: Path) -> None:
    """Check the `in` or `out` of a folder. Raises UnusableFolder."""
    # A provider could point a link at another's folder, and have its files read or removed.
    if os.path.realpath(part) != str(part):
        raise UnusableFolder(f"{part} is reached through a link. Make it a real folder.")
    if not os.path.isdir(part):  # noqa: PTH112 (Path.is_dir raises if a parent is closed to us)
        raise UnusableFolder(f"{part} is missing, or out of reach. Make it, or mount it again.")
    if not os.access(part, os.R_OK | os.W_OK | os.X_OK):
        raise UnusableFolder(f"The portal’s user may not read and write in {part}. Allow that.")


def check_answer_prefix(prefix: str) -> None:
    """Raise UnusableFolder unless ECP would take a file name that starts so."""
    if prefix and not _ECP_PREFIX.fullmatch(prefix):
        raise UnusableFolder(
            "Write the prefix as application_endpoint_type: three parts of letters, digits and "
            "hyphens, joined by underscores."
        )
