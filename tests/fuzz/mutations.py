"""Ways to spoil a good input. Most keep its form, so that it gets past the first check."""

import csv
import io
import re
from copy import deepcopy
from datetime import date, time, timedelta

from lxml import etree

from tests.support.files import unzipped, workbook, zipped

NUMBERS = (
    *("0", "-0", "-1", "1", "2", "999", "1000", "32768", "999999", "1000000", "2147483648"),
    *("9" * 18, "9" * 28, "9" * 5000, "0." + "0" * 26 + "1", "1e99", "1e-99", "1E+9", "NaN"),
    *("inf", "1,5", "1.", ".", "+5", "٣", "²", "1_0"),
)
TIMES = (
    *(f"{day}T{clock}Z" for day in ("0001-01-01", "9999-12-31") for clock in ("00:00", "23:59")),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00", "9999-12-31T23:59:59Z"),
    *("1900-01-01T00:00Z", "1969-12-31T23:59Z", "1970-01-01T00:00Z", "9998-12-31T23:00Z"),
    *("2026-03-29T01:00Z", "2026-10-25T00:30Z", "2026-02-30T00:00Z", "2026-03-02T24:00Z"),
    *("0001-01-01", "9999-12-31", "9999-12", "24:00:00Z", "23:59:60Z", "000101010000"),
    *("999912312359", "202603020000", "2026-03-01T00:00Z/9999-12-31T23:59Z", "/"),
)
DURATIONS = ("PT0M", "PT1M", "PT1S", "PT7M", "P1D", "P7D", "P1M", "P1Y", "P9999Y", "-PT1M", "P0D")
TEXTS = (
    *("", " ", "\n", "\0", "\x1b", "\ufffe", "\u202e", "İß😀", "x" * 201, "é" * 70_000, "%", "_"),
    *("'", '"', "\\", "<a>", "&amp;", "../..", "=1+1", "{0}", "%s", "*", "a b " * 600, "true"),
    " ".join(map(str, range(1500))),
    ",".join(map(str, range(1500))),
)
CELLS = (None, True, -1, 1e308, 1e-300, date(1900, 1, 1), date.max, time(1), timedelta(days=1))


def odd(random, like=""):
    """A value at some edge, more often than not of the kind that `like` is."""
    if random.random() < 0.7:
        if re.fullmatch(r"[A-Z]\d\d", like):
            return f"{random.choice('AAB')}{random.randrange(100):02}"
        for pattern, values in (
            (r"\d{4}-|\d{12}|\d\d:", TIMES),
            (r"\d+\b", NUMBERS),
            ("P", DURATIONS),
        ):
            if re.match(pattern, like):
                return random.choice(values)
    return random.choice(random.choice((NUMBERS, TIMES, DURATIONS, TEXTS, TEXTS)))


def _some(random):
    return range(random.choice((1, 1, 1, 2, 3, 6)))


def raw(random, data):
    data = bytearray(data)
    for _ in _some(random):
        at, other = (random.randrange(len(data) + 1) for _ in range(2))
        data[at : at + random.choice((0, 1, 1, 4, 50))] = random.choice(
            (b"", random.randbytes(1), b"\xff" * 4, data[other : other + 40], odd(random).encode())
        )
    return bytes(data)


def xml(random, data, donor):
    """`donor` is another document, to take elements and values from."""
    if random.random() < 0.1:
        return raw(random, data)
    root, foreign = etree.fromstring(data), list(etree.fromstring(donor).iter("{*}*"))
    for _ in _some(random):
        if not (elements := list(root.iterdescendants("{*}*"))):
            break
        element, other = random.choice(elements), random.choice(random.choice((elements, foreign)))
        value = re.sub("[\0\x1b\ufffe]", "\x7f", odd(random, element.text or ""))
        match random.randrange(10):
            case 0:
                element.getparent().remove(element)
            case 1:
                element.addnext(deepcopy(element))
            case 2:
                element.addnext(deepcopy(other))
            case 3:
                element.text = other.text
            case 4:
                element.set(random.choice([*element.keys(), "unit"]), value)
            case 5:  # Everywhere, so that its parts still agree.
                for same in [e for e in elements if e.text == element.text and not len(e)]:
                    same.text = value
            case _:
                element.text = value
    return etree.tostring(root)


def table(random, data):
    rows = list(csv.reader(io.StringIO(data.decode())))
    as_workbook = random.random() < 0.2
    for _ in _some(random):
        row = random.choice(rows)
        column = random.randrange(len(row))
        row[column] = random.choice((odd(random, str(row[column])), random.choice(rows)[column]))
        if as_workbook:
            row[column] = random.choice((re.sub("[\0\x1b\ufffe]", "", str(row[column])), *CELLS))
    if as_workbook:
        parts = unzipped(workbook(rows))
        name = random.choice(sorted(parts))
        if random.random() < 0.5:
            parts[name] = xml(random, parts[name], parts[name])
        data = zipped(parts)
    else:
        csv.writer(text := io.StringIO(), delimiter=random.choice(",;\t")).writerows(rows)
        data = text.getvalue().encode(random.choice(("utf-8", "utf-16", "cp1252")), "replace")
    return raw(random, data) if random.random() < 0.2 else data


def query(random, good, examples):
    """`examples` has good values for each name that the route takes."""
    values = dict(good)
    for _ in _some(random):
        name = random.choice(sorted(examples))
        example = random.choice(examples[name])
        values[name] = random.choice((example, odd(random, example)))
    if values and random.random() < 0.1:
        del values[random.choice(sorted(values))]
    return values
