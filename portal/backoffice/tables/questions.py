"""What "Load a table" may ask about a file, and the answers in its form."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from django.http import QueryDict

from ingest.tables import conventions
from ingest.tables.files.decoding import CODE_PAGES
from ingest.tables.files.sheets import Sheet
from ingest.tables.row_reader import Remark

COLUMN_PREFIX = "column-"  # With a heading's name, this makes the field that matches it.


class Question(NamedTuple):
    setting: str  # This is a code of `conventions`, and the name of the form's field.
    label: str
    unanswered: str
    choices: Mapping[str, str]
    asks: str = ""  # Without this, it is only a setting, and never holds up the preview.
    is_for_one_file: bool = False  # Its answer is not remembered, and not used for another file.


QUESTIONS = (
    Question(
        conventions.DECIMAL,
        label="Decimal sign",
        unanswered="Ask if in doubt",
        choices={".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
        asks="Which is the decimal sign?",
    ),
    Question(
        conventions.DATES,
        label="Order of dates",
        unanswered="Ask if in doubt",
        choices={
            conventions.DAY_FIRST: "Day first: 31/01/2026",
            conventions.MONTH_FIRST: "Month first: 01/31/2026",
        },
        asks="Does the day or the month come first?",
    ),
    Question(
        conventions.END_DAY,
        label="An end without a time",
        unanswered="Ask if there is one",
        choices={
            conventions.INCLUDED: "Includes that day, to 24:00",
            conventions.EXCLUDED: "Excludes that day: 00:00",
        },
        asks="Does the end include that day?",
    ),
    Question(
        conventions.STRUCK_ROWS,
        label="Struck-through rows",
        unanswered="Ask if there are any",
        choices={conventions.SKIP: "Leave them out", conventions.READ: "Publish them"},
        asks="Do rows that are struck through count?",
    ),
    Question(
        conventions.HIDDEN_ROWS,
        label="Hidden rows",
        unanswered="Publish them",
        choices={conventions.SKIP: "Leave them out"},
    ),
    Question(
        conventions.KEYS,
        label="Numbered anew",
        unanswered="Ask if it looks so",
        choices={
            conventions.RENUMBERED: "Yes: pair by times and take the new numbers",
            conventions.KEPT: "No: go by the numbers",
        },
        asks="Were the rows numbered anew?",
        is_for_one_file=True,
    ),
    Question(
        conventions.ENCODING,
        label="Encoding",
        unanswered="Detect it",
        choices={code: f"{name} ({code})" for code, name in CODE_PAGES.items()},
    ),
)

# A page adds this to a remark that carries the setting's code.
ADVICE = {
    conventions.DECIMAL: "Or choose the decimal sign below.",
    conventions.DATES: "Or choose the order of dates below.",
    conventions.END_DAY: "You can choose below whether an end includes its day.",
    conventions.HIDDEN_ROWS: "You can choose below to leave hidden rows out.",
    conventions.ENCODING: "You can choose the file’s encoding below.",
}


class OpenQuestion(NamedTuple):
    """A question, with the first place in the file that raises it."""

    question: Question
    where: str
    message: str


def answers_in(sent: QueryDict) -> dict[str, str]:
    """Return the form's answer to each question, or "" where it has none."""
    answers = {}
    for question in QUESTIONS:
        answer = sent.get(question.setting, "")
        answers[question.setting] = answer if answer in question.choices else ""
    return answers


def matched_in(sent: QueryDict) -> dict[str, str]:
    """Return the column that the form has for each heading."""
    # After a change of the kind of table, the fields still have the columns of the old kind.
    if not sent.get("layout") or sent.get("layout") != sent.get("matched"):
        return {}
    matched = {}
    for name in sent:
        if name.startswith(COLUMN_PREFIX):
            matched[name.removeprefix(COLUMN_PREFIX)] = sent.get(name, "")
    return matched


def to_ask(
    faults: Iterable[Remark], answers: Mapping[str, str], sheet: Sheet
) -> list[OpenQuestion]:
    """Return the questions that have no answer yet, and whose answer would settle a fault."""
    first_faults: dict[str, Remark] = {}
    for fault in faults:
        first_faults.setdefault(fault.setting, fault)
    open_questions = []
    for question in QUESTIONS:
        first = first_faults.get(question.setting)
        if first and question.asks and not answers.get(question.setting):
            open_questions.append(
                OpenQuestion(question, first.where_in(sheet), first.with_advice(ADVICE))
            )
    return open_questions
