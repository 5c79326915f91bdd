"""The forms for redispatch, countertrading, costs, projects and critical network elements."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.db.models import Q
from django.http import Http404, QueryDict
from django.utils import timezone

from documents.formats import codes, network
from documents.formats.areas import market_time
from documents.formats.common import MAX_REASON_TEXT
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.localtime import DAY, month_span
from documents.formats.network import (
    COSTS,
    COUNTERTRADING,
    CRITICAL_ELEMENTS,
    EXPANSION,
    OPEN_END,
    REDISPATCH,
)
from documents.formats.notice import Asset, Cause, Notice, Series, Step, Terms
from documents.formats.periods import HOUR, MINUTE, Resolution
from documents.formats.times import FIRST_YEAR
from documents.models import ResourceKind
from documents.models.lineage import RevisionQuerySet
from ingest.rules.network import BUSINESS_TYPES, ELEMENT_CONSTRAINT, costs_due_at
from portal.backoffice.forms.figures import AmountField, WholeNumberField
from portal.backoffice.forms.local_time import LAST_YEAR, LocalTimeField, MonthField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField
from portal.backoffice.notices.network_modes import (
    BORDER_FIELDS,
    INTERVAL_MINUTES,
    MODES,
    OFFERED_DIRECTIONS,
    OFFERED_REASONS,
    OFFERED_RESOURCE_TYPES,
    REASON_FIELDS,
    mode_of,
)
from portal.backoffice.notices.network_values import fits_a_part, new_year, part_values
from portal.backoffice.notices.notice_form import NoticeForm, series_mrids, times_of
from portal.backoffice.office import Office


def _optional_code(
    label: str, code_list: codes.CodeList, offered: Sequence[str]
) -> forms.ChoiceField:
    choices = [("", "Not stated")]
    for code in offered:
        choices.append((code, code_list.title(code)))
    return forms.ChoiceField(label=label, choices=choices, required=False)


class NetworkStepForm(NestedForm):
    elements = {"quantity": "figure", "Point": "figure"}

    start = LocalTimeField(label="Then from")
    figure = AmountField("")

    def adjust_fields(self) -> None:
        assert isinstance(self.parent, NetworkPartForm)
        mode = self.parent.mode
        self.fields["figure"].label = mode.figure
        if mode.key == EXPANSION and not self.index:
            self.fields["figure"].help_text = "Negative where it lowers the capacity."
        if not self.index:
            del self.fields["start"]  # The first step starts with its part.
        if not mode.figure:
            del self.fields["figure"]

    def cross_check(self) -> None:
        assert isinstance(self.parent, NetworkPartForm)
        if self.cleaned_data.get("figure", 0) < 0 and self.parent.mode.key != EXPANSION:
            self.add_error(
                "figure", "Give it without a sign. The direction says which way it goes."
            )


class NetworkPartForm(NestedForm):
    """One measure, cost or direction, which becomes a series. Its mode says which fields it has."""

    row_form = NetworkStepForm
    row_title = "step"
    row_element = "Point"
    below_rows = REASON_FIELDS
    elements = {
        "in_Domain.mRID": "in_area",
        "out_Domain.mRID": "out_area",
        "Asset_RegisteredResource": "assets",
        "congestionCost_Price.amount": "amount",
    }

    mode_key = forms.CharField(widget=forms.HiddenInput, required=False)
    mrid = forms.CharField(widget=forms.HiddenInput, required=False)
    business_type = forms.ChoiceField(label="What it is")
    area = forms.ChoiceField(label="Control area")
    out_area = forms.ChoiceField(label="From area")
    in_area = forms.ChoiceField(label="Into area")
    direction = _optional_code("Direction", codes.DIRECTIONS, OFFERED_DIRECTIONS)
    resource_type = _optional_code("Acts on", codes.RESOURCE_TYPES, OFFERED_RESOURCE_TYPES)
    assets = forms.MultipleChoiceField(
        label="Network elements", widget=forms.CheckboxSelectMultiple
    )
    completed_on = forms.DateField(
        label="To be completed on",
        required=False,
        widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"),
    )
    start = LocalTimeField(label="From")
    end = LocalTimeField(label="Until")
    measure = forms.ChoiceField(
        label="Figures are in",
        choices=[
            ("MAW", "MW"),
            ("15", "MWh in each 15 minutes"),
            ("30", "MWh in each 30 minutes"),
            ("60", "MWh in each hour"),
        ],
    )
    year = WholeNumberField(min_value=FIRST_YEAR + 1, max_value=LAST_YEAR)
    month = MonthField()
    amount = AmountField("Amount for the month")
    currency = forms.ChoiceField(choices=[(code, code) for code in sorted(codes.CURRENCIES.codes)])
    reason = _optional_code("Reason", codes.REASONS, OFFERED_REASONS)
    text = XmlTextField(
        label="Details",
        required=False,
        max_length=MAX_REASON_TEXT,
        lines=2,
        help_text="This text is public.",
    )

    def adjust_fields(self) -> None:
        self.mode = mode = mode_of(self.values)
        self.add_label = "Add a step" if mode.figure else ""
        for name in ("area", *BORDER_FIELDS):
            self.set_choices(name, self.office.area_choices)
        business_types = []
        for code in BUSINESS_TYPES.get(mode.key, ()):
            business_types.append((code, codes.BUSINESS_TYPES.title(code)))
        self.set_choices("business_type", business_types)
        assets = self.office.resource_choices(ResourceKind.ASSET, self.values.get("assets") or ())
        self.set_choices("assets", assets)
        self.fields["assets"].required = mode.key == CRITICAL_ELEMENTS
        self.lacks_resources = not assets and mode.key == CRITICAL_ELEMENTS
        if mode.key == REDISPATCH:
            self.fields["in_area"].help_text = "The same area, for an internal redispatch."
        if mode.key == EXPANSION:
            self.fields["start"].label = "It changes the capacity from"
            self.fields["end"].required = False
            self.fields["end"].help_text = "Blank if the change is for good."
        shown = set(mode.fields)
        if not assets and not self.lacks_resources:
            shown.discard("assets")  # They are optional here, and there are none to choose.
        self.keep("mode_key", "mrid", *shown)

    def clean_end(self) -> datetime:
        end: datetime | None = self.cleaned_data["end"]
        return end or OPEN_END

    def cross_check(self) -> None:
        self.check_order("start", "end")
        values = self.cleaned_data
        if self.mode.key == COUNTERTRADING and values["in_area"] == values["out_area"]:
            self.add_error("in_area", "Countertrading needs two areas.")
        if self.errors or not self.mode.figure:
            return

        last_start, end = values["start"], values["end"]
        for row in self.rows[1:]:
            start = row.cleaned_data["start"]
            if last_start < start < end:
                self._check_whole_intervals(row, "start")
            else:
                row.add_error("start", "It must lie after the step above, and before the end.")
            last_start = max(last_start, start)
        self._check_whole_intervals(self, "end")

    def _interval_minutes(self) -> int | None:
        """Return the length of the time that each figure is the energy of, or None for MW."""
        return INTERVAL_MINUTES[self.cleaned_data.get("measure", "MAW")]

    def _check_whole_intervals(self, form: NestedForm, name: str) -> None:
        minutes = self._interval_minutes()
        since_start = form.cleaned_data[name] - self.cleaned_data["start"]
        if minutes and since_start % (minutes * MINUTE):
            form.add_error(name, f"It must be a whole number of {minutes} minutes after the start.")

    def _steps(self) -> tuple[Step, ...]:
        values = self.cleaned_data
        zone = market_time(values.get("area") or values["in_area"])
        if self.mode.key == COSTS:
            month = month_span(values["month"], zone)
            return (Step(*month, amount=values["amount"], resolution=Resolution(months=1)),)
        if self.mode.key == CRITICAL_ELEMENTS:
            year = values["year"]
            return (Step(new_year(year, zone), new_year(year + 1, zone)),)

        minutes = self._interval_minutes()
        length = Resolution(minutes=minutes) if minutes else None
        later_starts = [row.cleaned_data["start"] for row in self.rows[1:]]
        edges = [values["start"], *later_starts, values["end"]]
        steps = []
        for (start, end), row in zip(pairwise(edges), self.rows, strict=True):
            steps.append(Step(start, end, row.cleaned_data["figure"], resolution=length))
        return tuple(steps)

    def series(self, mrid: str) -> Series:
        values, steps = self.cleaned_data, self._steps()
        # A cost has one area, which stands at both ends.
        out_area = values.get("out_area") or values["area"]
        in_area = values.get("in_area") or values["area"]
        # These modes do not ask for a business type.
        implied_type = {
            REDISPATCH: "A85" if out_area == in_area else "A46",  # A85 is an internal redispatch.
            COUNTERTRADING: "B03",
            CRITICAL_ELEMENTS: ELEMENT_CONSTRAINT,
        }
        reason = values.get("reason")
        if not reason and values.get("text"):
            reason = COMPLEMENTARY  # A text can only be sent with a reason code.
        unit = "MAW" if values.get("measure", "MAW") == "MAW" else "MWH"
        return Series(
            mrid=mrid,
            business_type=values.get("business_type") or implied_type[self.mode.key],
            start_at=steps[0].start_at,
            end_at=steps[-1].end_at,
            out_area=out_area,
            in_area=in_area,
            terms=Terms(
                measure=unit if self.mode.figure else None,
                currency=values.get("currency"),
                resource_type=values.get("resource_type") or None,
                direction=values.get("direction") or None,
                completed_on=values.get("completed_on"),
            ),
            reasons=(Cause(reason, values.get("text")),) if reason else (),
            assets=tuple(map(Asset, values.get("assets", ()))),
            steps=steps,
        )


class NetworkForm(NoticeForm):
    rows: Sequence[NetworkPartForm]
    row_form = NetworkPartForm
    row_title = "part"
    row_element = "TimeSeries"

    def adjust_fields(self) -> None:
        parts = self.values.get("rows") or [{}]
        self.mode = mode_of(parts[0])
        self.add_label = self.mode.another

    def new_row(self) -> Values:
        """Return the last part without its figures: as another cost, or in the other direction."""
        last = self.rows[-1].values
        part = last | {"mrid": ""}
        if self.mode.key == COSTS:
            return part | {"amount": None, "business_type": self._unused_kind_of_cost()}
        if not self.mode.reports_measures:
            part |= {"in_area": last.get("out_area"), "out_area": last.get("in_area")}
        part["rows"] = [step | {"figure": None} for step in last.get("rows", ())]
        return part

    def _unused_kind_of_cost(self) -> str:
        taken = [row.values["business_type"] for row in self.rows]
        for code in BUSINESS_TYPES[COSTS]:
            if code not in taken:
                return code
        return BUSINESS_TYPES[COSTS][0]

    def switch_to(self, key: str) -> None:
        if key not in MODES:
            raise BadRequest("There is no such kind of network document.")
        if key == self.mode.key:
            return
        parts = []
        for typed in self.values["rows"]:
            part = _blank_part(self.office, key) | times_of(typed)
            for name in (*BORDER_FIELDS, "text"):
                if typed[name]:
                    part[name] = typed[name]
            if not MODES[key].figure:
                del part["rows"]
            parts.append(part)
        self.values["rows"] = parts

    def cross_check(self) -> None:
        """Refuse a second cost, or list of critical elements, for the same place and time."""
        if self.mode.figure or any(form.errors for form in self.all()):
            return
        seen = set()
        for row in self.rows:
            series = row.series("")
            key = series.business_type, series.out_area, series.in_area, series.start_at
            if key in seen:
                field = "business_type" if self.mode.key == COSTS else "in_area"
                row.add_error(field, "Another part has this already, for the same time.")
            seen.add(key)

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        series = []
        for row, series_mrid in zip(self.rows, series_mrids(self.rows), strict=True):
            series.append(row.series(series_mrid))
        return Notice(
            kind=network.NETWORK.kind,
            sender=self.office.provider.code,
            mrid=mrid,
            number=number,
            type=self.mode.key,
            status="active",
            created_at=now,
            start_at=min(part.start_at for part in series),
            end_at=max(part.end_at for part in series),
            series=tuple(series),
        )

    @staticmethod
    def blank_values(office: Office, query: QueryDict) -> Values:
        key = query.get("mode", "").strip() or REDISPATCH
        if key not in MODES:
            raise Http404("There is no such kind of network document.")
        return {"rows": [_blank_part(office, key)]}

    @staticmethod
    def blank_context() -> dict[str, Any]:
        return {"modes": MODES.values()}

    @staticmethod
    def subject(office: Office, values: Values) -> str:
        return mode_of(values["rows"][0]).title

    @staticmethod
    def due_at(values: Values) -> datetime | None:
        part = values["rows"][0]
        mode = mode_of(part)
        if mode.key == COSTS:
            month = MonthField.parse(part["month"])
            return costs_due_at(month, market_time(part["area"])) if month else None
        if not mode.reports_measures:
            return None
        # Redispatch and countertrading are due an hour after they end.
        ends: list[datetime] = []
        for row in values["rows"]:
            ends += row["end"].instants()
        return min(ends) + HOUR if ends else None

    @staticmethod
    def alike(others: RevisionQuerySet, notice: Notice) -> RevisionQuerySet:
        """Keep the costs of the same kind, for the same area and month."""
        if notice.type != COSTS or not notice.series:
            return others.none()
        same = Q()
        for series in notice.series:
            same |= Q(
                series__business_type=series.business_type,
                series__in_area=series.in_area,
                # The month next to it may overlap by some hours, if it is counted in another zone.
                series__start_at__lt=series.end_at - 12 * HOUR,
                series__end_at__gt=series.start_at + 12 * HOUR,
            )
        return others.filter(same, type=COSTS)

    @staticmethod
    def values_of(notice: Notice) -> Values:
        return {"rows": [part_values(notice, series) for series in notice.series]}

    @staticmethod
    def can_hold(notice: Notice) -> bool:
        if not notice.series:
            return False
        mode = MODES[notice.type]
        return all(fits_a_part(mode, series) for series in notice.series)


def _blank_part(office: Office, key: str) -> Values:
    today = timezone.localdate()
    home = office.own_areas[0] if office.own_areas else ""
    last_month = (today.replace(day=1) - DAY).replace(day=1)
    return {
        "mode_key": key,
        "area": home,
        "out_area": home,
        "currency": "EUR",
        "month": last_month,
        "year": today.year,
    }
