"""Extending a notice and ending it early: the whole of it, or some of its parts."""

from dataclasses import replace
from datetime import datetime
from typing import ClassVar

from django import forms
from django.http import Http404

from documents.formats.notice import Notice, Series
from documents.queries.endings import what_it_is_about
from ingest import drafting
from portal.backoffice.forms.local_time import LocalTimeField
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.notices.quick_changes import QuickChangeView
from portal.kinds import OFFICE_FORMS
from portal.wording import words


class EndForm(NestedForm):
    """The form for a notice with one part, or none."""

    end = LocalTimeField(label="New end")


class PartsForm(EndForm):
    """The base of the forms for a notice with several parts. They ask which of them change."""

    base: Notice

    def adjust_fields(self) -> None:
        choices = []
        for number, series in enumerate(self.base.series):
            period = f"{words.moment(series.start_at)} to {words.moment(series.end_at)}"
            choices.append((number, f"{self.name_of(series)}, {period}"))
        self.set_choices("parts", choices)

    def name_of(self, series: Series) -> str:
        alone = replace(self.base, series=(series,))
        names = words.subject(series), words.places(alone, (), self.office.atlas)
        return ", ".join(filter(None, names)) or f"Series {series.mrid}"

    def chosen(self) -> list[Series]:
        return [self.base.series[number] for number in self.cleaned_data["parts"]]


class ExtendPartsForm(PartsForm):
    parts = forms.TypedMultipleChoiceField(
        label="What lasts longer",
        coerce=int,
        widget=forms.CheckboxSelectMultiple,
        help_text="The rest stays as it is.",
        error_messages={"required": "Choose what lasts longer."},
    )

    def cross_check(self) -> None:
        end = self.cleaned_data["end"]
        for series in self.chosen():
            name = self.name_of(series)
            if end <= series.end_at:
                when = words.moment(series.end_at)
                self.add_error("end", f"It must be after {when}, when {name} ends.")
                continue
            later = self._runs_into(series, end)
            if later:
                when = words.moment(later.start_at)
                self.add_error("parts", f"{name} has another part from {when}. Extend that one.")

    def _runs_into(self, series: Series, end: datetime) -> Series | None:
        """Return a later part on the same thing that the extended one would overlap."""
        for other in self.base.series:
            is_alike = what_it_is_about(other) == what_it_is_about(series)
            if is_alike and series.end_at <= other.start_at < end:
                return other
        return None


class EndPartsForm(PartsForm):
    parts = forms.TypedMultipleChoiceField(
        label="What ends",
        coerce=int,
        widget=forms.CheckboxSelectMultiple,
        help_text="The rest stays as it is. A part that has not begun by then is taken out.",
        error_messages={"required": "Choose what ends."},
    )


class NewEndView(QuickChangeView):
    """The base of the pages that move an end. With several parts, they ask which, and preview."""

    own_form = EndForm
    parts_form: ClassVar[type[PartsForm]]

    def load(self) -> None:
        super().load()
        if not OFFICE_FORMS[self.kind].has_movable_end:
            raise Http404("The end of this notice is changed by revising it.")
        if len(self.base.series) > 1:
            self.form_class, self.previews = self.parts_form, True

    def check_end(self, form: EndForm, end: datetime) -> None:
        """Add an error to the form if the notice cannot have this end."""
        raise NotImplementedError

    def moves(self, series: Series, end: datetime) -> bool:
        """Say whether a chosen part gets the new end."""
        return True

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        assert isinstance(form, EndForm)
        notice = self.base
        end = form.cleaned_data["end"]
        if notice.status != "active":
            form.add_error("end", f"This notice is {notice.status}. Revise it instead.")
        elif any(series.gaps() for series in notice.series):
            fault = "This notice has times without a figure. Revise it, or upload its revision."
            form.add_error("end", fault)
        else:
            self.check_end(form, end)
        if form.errors:
            return []

        following = drafting.following(notice, now)
        if isinstance(form, PartsForm):
            moved = self._with_parts_moved(following, form.chosen(), end)
        else:
            moved = drafting.ending_at(following, end)
        return [drafting.as_upload(moved)]

    def _with_parts_moved(self, notice: Notice, chosen: list[Series], end: datetime) -> Notice:
        parts: list[Series] = []
        for series in notice.series:
            if series in chosen and self.moves(series, end):
                parts += drafting.ending_at(replace(notice, series=(series,)), end).series
            else:
                parts.append(series)
        whole = replace(notice, series=tuple(parts)).with_own_times()
        return replace(whole, interval_start_at=None, interval_end_at=None)


class ExtendNoticeView(NewEndView):
    parts_form, button = ExtendPartsForm, "Extend"
    explanation = "Its last figures hold until the new end."

    def first_values(self) -> Values:
        end = self.base.end_at
        last = []
        for number, series in enumerate(self.base.series):
            if series.end_at == end:
                last.append(number)
        return {"end": end, "parts": last}

    def check_end(self, form: EndForm, end: datetime) -> None:
        if isinstance(form, PartsForm):
            return  # It has checked each part. One may be extended and still end before another.
        if self.base.end_at is None:
            form.add_error("end", "This notice has an open end.")
        elif end <= self.base.end_at:
            form.add_error("end", f"It must be after {words.moment(self.base.end_at)}.")


class EndNoticeView(NewEndView):
    parts_form, button = EndPartsForm, "End now"
    explanation = "It counts until this time. If it was over earlier, give that time."

    def first_values(self) -> Values:
        now, running = self.office.now, []
        for number, series in enumerate(self.base.series):
            if series.start_at <= now < series.end_at:
                running.append(number)
        return {"end": now, "parts": running}

    def check_end(self, form: EndForm, end: datetime) -> None:
        if end <= self.base.start_at:
            fault = "It must be after the start. What never happened is cancelled or withdrawn."
            form.add_error("end", fault)
        elif self.base.end_at and end >= self.base.end_at:
            form.add_error("end", f"The notice ends at {words.moment(self.base.end_at)} already.")
        elif isinstance(form, PartsForm) and not any(self.moves(s, end) for s in form.chosen()):
            form.add_error("parts", "What you chose is over by then already.")

    def moves(self, series: Series, end: datetime) -> bool:
        return series.end_at > end
