"""With this folder on PYTHONPATH, a process can be killed just before a file of its own appears.

While the file `~/crash` exists, the first process to move a file into `~/exchange/in` is killed,
with its whole group. `~/crashed` then holds the name of the file that it did not deliver.
"""

import os
import signal
import sys
from pathlib import Path


def crash_if_asked(event, arguments):
    if event != "os.rename":
        return
    home, target = Path.home(), Path(os.fsdecode(arguments[1]))
    if target.parent == home / "exchange/in" and (home / "crash").exists():
        (home / "crash").unlink()
        (home / "crashed").write_text(target.name)
        os.killpg(os.getpgrp(), signal.SIGKILL)


sys.addaudithook(crash_if_asked)
