"""Templates stay readable. djhtml checks their indentation, but not the length of their lines."""

from pathlib import Path

TEMPLATES = Path(__file__).parent.parent / "templates"
LONGEST_LINE = 120
# This attribute holds an address with optional parts, and an address can have no line break.
UNBREAKABLE = "data-news="


def test_no_line_of_a_template_is_too_long():
    paths = sorted(TEMPLATES.rglob("*.html"))
    assert paths
    too_long = []
    for path in paths:
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            if len(line) > LONGEST_LINE and not line.lstrip().startswith(UNBREAKABLE):
                too_long.append(f"{path.relative_to(TEMPLATES)}:{number}")
    assert too_long == []
