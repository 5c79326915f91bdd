"""The interface between each kind's form and the page that reports or revises a notice."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Protocol, runtime_checkable

from django.core.exceptions import BadRequest
from django.http import QueryDict

from documents.formats.notice import Notice
from documents.models import Revision
from documents.models.lineage import RevisionQuerySet
from ingest import drafting
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.office import Office

SWITCH = "mode:"  # The button that switches to another mode sends this, and then that mode's key.


@runtime_checkable
class WritesNotice(Protocol):
    """A form that can be written as a notice: each kind's `NoticeForm`, and a delay's form."""

    def notice(self, mrid: str, number: int, now: datetime) -> Notice: ...


class NoticeForm(NestedForm):
    """The base of each kind's form. `portal.kinds` names the subclass for a kind."""

    base: Notice | None

    def edit(self, action: str) -> None:
        if not action.startswith(SWITCH):
            super().edit(action)
        elif self.base:
            raise BadRequest("A revision cannot change the type of its notice.")
        else:
            self.switch_to(action.removeprefix(SWITCH))

    def switch_to(self, key: str) -> None:
        """Change `values` to those of another mode, with the times and the text that were typed."""
        raise BadRequest("This form has no modes.")

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        """Return what the filled form says."""
        raise NotImplementedError

    @staticmethod
    def values_of(notice: Notice) -> Values:
        """Return the values that start a revision of this notice."""
        raise NotImplementedError

    @staticmethod
    def can_hold(notice: Notice) -> bool:
        """Say whether the form can represent this notice, so that it can be revised here."""
        return True

    @staticmethod
    def blank_values(office: Office, query: QueryDict) -> Values:
        """Return the values that start a new notice."""
        return {"start": office.now}

    @staticmethod
    def blank_context() -> dict[str, Any]:
        """Return what the page of a new notice shows besides the form."""
        return {}

    @staticmethod
    def subject(office: Office, values: Values) -> str:
        """Say in a few words what posted values are about, for the title of their draft."""
        return ""

    @staticmethod
    def is_forced(values: Values) -> bool:
        """Say whether posted values report a forced outage."""
        return False

    @staticmethod
    def due_at(values: Values) -> datetime | None:
        """Return the deadline of a new notice with these posted values, if it has one."""
        return None

    @staticmethod
    def alike(others: RevisionQuerySet, notice: Notice) -> RevisionQuerySet:
        """Keep those of a provider's other notices that may report the same thing as this one."""
        return others.none()

    @staticmethod
    def retraction(stored: Revision, following: Notice, now: datetime) -> bytes:
        """Return the upload that cancels or withdraws a revision, as `following` says."""
        return drafting.as_upload(following)


def series_mrids(parts: Sequence[NestedForm]) -> list[str]:
    """Return an mRID for each valid part: the one that it has, or else the lowest free number.

    Parts with "2", "" and "" get "2", "1" and "3".
    """
    taken = {part.cleaned_data["mrid"] for part in parts}
    mrids = []
    number = 1
    for part in parts:
        mrid = part.cleaned_data["mrid"]
        if not mrid:
            while str(number) in taken:
                number += 1
            mrid = str(number)
            taken.add(mrid)
        mrids.append(mrid)
    return mrids


def times_of(part: Values) -> Values:
    """Return the times that were typed into a part of a form: its start, its end and its steps'."""
    _, *later_steps = part["rows"]
    steps = []
    for step in later_steps:
        if step["start"].text:
            steps.append({"start": step["start"]})
    return {"start": part["start"], "end": part["end"], "rows": [{}, *steps]}
