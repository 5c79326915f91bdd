"""The data folder, and the secret key that is kept in it."""

import os
import secrets
from pathlib import Path

import platformdirs
from filelock import FileLock


def data_folder() -> Path:
    named = os.environ.get("GRIDNOTICE_HOME")
    folder = Path(named) if named else platformdirs.user_data_path("gridnotice", appauthor=False)
    return folder.expanduser().absolute()


def create(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)


def secret_key(folder: Path) -> str:
    """Return the folder's secret key. The first call makes it, readable by its owner alone."""
    path = folder / "secret-key"
    if not (path.exists() and path.stat().st_size):
        create(folder)
        with FileLock(folder / "secret-key.lock"):
            path.touch(mode=0o600)
            if not path.stat().st_size:
                path.write_text(secrets.token_urlsafe(50))
    return path.read_text().strip()


def keep_secret_key(folder: Path, key: str) -> None:
    create(folder)
    path = folder / "secret-key"
    path.touch(mode=0o600)
    path.write_text(key)


def switch_to_demo() -> None:
    """Point this process and its children away from all real data."""
    os.environ["GRIDNOTICE_HOME"] = str(data_folder() / "demo")
    for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "GRIDNOTICE_REQUIRE_SSO"):
        os.environ.pop(name, None)
    for name in ("GRIDNOTICE_FORWARD_OUT", "GRIDNOTICE_FORWARD_IN"):
        os.environ.pop(name, None)  # The demo would take the real portal's acknowledgements.
