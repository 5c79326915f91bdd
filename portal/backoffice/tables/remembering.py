"""Remembering how a provider's tables are read, so that each question is asked once.

Answers belong to a shape of file: the same headings in the same order, saved in the same way. They
are remembered when a table is published, and copied into the draft when a file of that shape is
chosen. From then on the draft alone says how its file is read, to its author and its approver.

Three hidden fields of the form serve this:

    shape     the shape of the draft's file
    shown     the settings as the page showed them, to tell which of them the person has changed
    recalled  the answers that came from memory, with a sentence for each
"""

import json
from datetime import tzinfo
from urllib.parse import urlencode

from django.http import QueryDict

from documents.formats.findings import Unreadable
from documents.models import Party
from ingest.tables.conventions import ENCODING
from ingest.tables.files import sheets
from ingest.tables.files.layouts import LAYOUTS
from ingest.tables.files.sheets import Sheet, UnknownColumns
from portal.backoffice.draft_store.contract import key_of
from portal.backoffice.models import RememberedReading
from portal.backoffice.tables import questions
from portal.backoffice.tables.questions import COLUMN_PREFIX, QUESTIONS

_SETTINGS = ("zone", *(question.setting for question in QUESTIONS))
_FOR_ONE_FILE = [question.setting for question in QUESTIONS if question.is_for_one_file]


def remember(provider: Party, sent: QueryDict, usual_zone: tzinfo) -> None:
    """Keep the answers of a form that is being published, in place of those for its shape."""
    if not sent.get("shape"):
        return
    given = questions.answers_in(sent)
    answers = {}
    for name, value in given.items():
        if value and name not in _FOR_ONE_FILE:
            answers[name] = value
    if sent.get("zone") and sent["zone"] != str(usual_zone):
        answers["zone"] = sent.get("zone", "")
    matched = questions.matched_in(sent)
    if matched:
        answers["layout"] = answers["matched"] = sent.get("layout", "")
        for heading, column in matched.items():
            answers[COLUMN_PREFIX + heading] = column
    RememberedReading.objects.update_or_create(
        provider=provider, shape=sent["shape"], defaults={"answers": answers}
    )


def remembered(provider: Party, sheet: Sheet) -> dict[str, str]:
    """Return the answers for a file's shape, or none if it would be read the same without them.

    `sheet` is the file as it is read with no answers.
    """
    reading = RememberedReading.objects.filter(provider=provider, shape=_shape_of(sheet)).first()
    answers: dict[str, str] = reading.answers if reading else {}
    if not sheet.guessed:
        answers.pop(ENCODING, None)  # This file is UTF-8, and a code page would garble it.
    return answers if _sentences(answers, sheet) else {}


def for_new_file(provider: Party, posted: QueryDict, data: bytes) -> QueryDict:
    """Return the fields of a form that has come with a file, with the answers for that file.

    A setting that the person has just changed holds in any case. The others stay if the file has
    the shape of the one that it replaces, and are otherwise taken from memory or left open.
    """
    shown = QueryDict(posted.get("shown", ""))
    just_changed = {}
    for name in _SETTINGS:
        if posted.get(name, "") != shown.get(name, ""):
            just_changed[name] = posted.get(name, "")

    fields = posted.copy()
    sheet = _at_first_sight(data)
    shape = _shape_of(sheet) if sheet else ""
    if sheet and shape == posted.get("shape"):
        for name in _FOR_ONE_FILE:
            fields[name] = ""
        if not sheet.guessed:
            fields[ENCODING] = ""
    else:
        for name in posted:
            if name in (*_SETTINGS, "layout", "recalled") or name.startswith(COLUMN_PREFIX):
                del fields[name]
        answers = remembered(provider, sheet) if sheet else {}
        if sheet and answers:
            for name, value in answers.items():
                fields[name] = value
            encoding = answers.get(ENCODING)
            if encoding:
                # Columns were matched to the headings as this code page spells them.
                sheet = _at_first_sight(data, encoding) or sheet
            fields["recalled"] = json.dumps(_sentences(answers, sheet))
    for name, value in just_changed.items():
        fields[name] = value
    fields["shape"] = shape
    return fields


def hidden_fields(sent: QueryDict, zone: str) -> dict[str, str]:
    """Return the hidden fields for a page that shows the form's settings, and this zone."""
    shown = questions.answers_in(sent) | {"zone": zone}
    return {
        "shape": sent.get("shape", ""),
        "shown": urlencode(shown),
        "recalled": sent.get("recalled", ""),
    }


def in_words(sent: QueryDict) -> list[str]:
    """Return a sentence for each answer from memory that the form still has."""
    try:
        recalled = json.loads(sent.get("recalled") or "[]")
        sentences = []
        for name, value, sentence in recalled:
            if sent.get(name, "") == value:
                sentences.append(sentence)
        return sentences
    except (ValueError, TypeError):
        return []  # The page did not write this field.


def _at_first_sight(data: bytes, encoding: str | None = None) -> Sheet | None:
    """Return a file as it is read with no answers, or None if it has no headings."""
    try:
        return sheets.read(data, encoding, list(LAYOUTS.values()))
    except UnknownColumns as error:
        return error.sheet
    except Unreadable:
        return None


def _shape_of(sheet: Sheet) -> str:
    # Another separator is a sign of another computer, with its own dates and decimal sign.
    return key_of(sheet.saved_as, [heading.name for heading in sheet.headings])


def _sentences(answers: dict[str, str], sheet: Sheet) -> list[tuple[str, str, str]]:
    """Return the field, value and sentence of each answer that changes how a sheet is read."""
    sentences = []
    layout = LAYOUTS.get(answers.get("layout", ""), sheet.layout)
    if layout != sheet.layout:
        sentences.append(("layout", layout.key, f"Kind of table: {layout.title}"))
    for heading in sheet.headings:
        name = COLUMN_PREFIX + heading.name
        column = answers.get(name, heading.column)
        if column != heading.column:
            title = layout.readable.get(column, "Not read")
            sentences.append((name, column, f"Column “{heading.label}”: {title}"))
    zone = answers.get("zone")
    if zone:
        sentences.append(("zone", zone, f"Times without an offset: {zone}"))
    for question in QUESTIONS:
        answer = answers.get(question.setting, "")
        if answer in question.choices:
            sentences.append(
                (question.setting, answer, f"{question.label}: {question.choices[answer]}")
            )
    return sentences
