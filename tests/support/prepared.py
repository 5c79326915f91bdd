"""Data folders that are made once for a whole run. Journeys copy them, which takes no time."""

import shutil

from filelock import FileLock

from tests.support.processes import Portal

WHOLE_DEMO = "whole"


class PreparedHomes:
    """The first worker that needs a folder makes it, and the others wait for that one."""

    def __init__(self, folder):
        self._folder = folder

    def migrated(self):
        return self._once("migrated", lambda home: Portal(home).run("migrate"))

    def with_demo(self, revisions):
        def make(home):
            size = [] if revisions == WHOLE_DEMO else ["--revisions", revisions]
            Portal(shutil.copytree(self.migrated(), home)).run("demo", *size)

        return self._once(f"demo-{revisions}", make)

    def _once(self, name, make):
        home, unfinished = self._folder / name, self._folder / f"{name}.unfinished"
        with FileLock(self._folder / f"{name}.lock"):
            if not home.exists():
                shutil.rmtree(unfinished, ignore_errors=True)
                make(unfinished)
                unfinished.rename(home)
        return home
