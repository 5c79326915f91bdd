import json

import pytest
from django.core.management import call_command


@pytest.fixture
def load(db, tmp_path, capsys):
    """Imports paths, or pairs of a name and a content, and returns the summary."""

    def run(*files):
        paths = []
        for file in files:
            if isinstance(file, tuple):
                name, content = file
                (file := tmp_path / name).write_bytes(
                    content if isinstance(content, bytes) else content.encode()
                )
            paths.append(file)
        capsys.readouterr()
        try:
            call_command("import", "--json", *paths)
            status = 0
        except SystemExit as exit:
            status = exit.code
        summary = json.loads(capsys.readouterr().out)
        assert status == bool(summary["refused"])
        call_command("verify")
        return summary

    return run
