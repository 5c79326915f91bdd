"""The forms for redispatch, countertrading, costs, projects and critical network elements."""

from datetime import date, datetime
from itertools import count, pairwise
from typing import Any, NamedTuple

from django import forms
from django.core.exceptions import BadRequest
from django.db.models import Q
from django.http import Http404, QueryDict
from django.utils import timezone

from documents.formats import codes, network
from documents.formats.areas import market_time
from documents.formats.common import MAX_REASON_TEXT
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.localtime import DAY, local, midnight, month_span
from documents.formats.network import (
    COSTS,
    COUNTERTRADING,
    CRITICAL_ELEMENTS,
    EXPANSION,
    OPEN_END,
    REDISPATCH,
)
from documents.formats.notice import Asset, Cause, Notice, Series, Step, Terms
from documents.formats.periods import HOUR, MINUTE, Resolution, Span
from documents.formats.times import FIRST_YEAR
from documents.models import ResourceKind
from documents.models.querysets import RevisionQuerySet
from ingest.rules.network import BUSINESS_TYPES, ELEMENT_CONSTRAINT, costs_due_at
from portal.backoffice.forms.figures import AmountField, WholeNumberField
from portal.backoffice.forms.local_time import LAST_YEAR, LocalTimeField, MonthField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField
from portal.backoffice.notices.notice_form import NoticeForm, times_of
from portal.backoffice.office import Office


class NetworkMode(NamedTuple):
    """One type of network document, with the fields that each of its parts has."""

    key: str
    title: str
    fields: tuple[str, ...]
    another: str
    figure: str = ""  # This is the label of a step's figure. Without it, a part has no steps.


_BORDER, _WHY = ("out_area", "in_area"), ("reason", "text")
_MEASURE = ("direction", "measure", "start", "end")
MODES = {
    mode.key: mode
    for mode in (
        NetworkMode(
            REDISPATCH,
            "Redispatch",
            (*_BORDER, "resource_type", "assets", *_MEASURE, *_WHY),
            "Add another measure",
            "Redispatched",
        ),
        NetworkMode(
            COUNTERTRADING,
            "Countertrading",
            (*_BORDER, *_MEASURE, *_WHY),
            "Add another measure",
            "Change in cross-zonal exchange",
        ),
        NetworkMode(
            COSTS,
            "Congestion costs",
            ("business_type", "area", "month", "amount", "currency"),
            "Add another cost",
        ),
        NetworkMode(
            EXPANSION,
            "Expansion project",
            ("business_type", *_BORDER, "assets", "completed_on", "start", "end", "text"),
            "Add the other direction",
            "Change in transfer capacity (MW)",
        ),
        NetworkMode(
            CRITICAL_ELEMENTS,
            "Critical elements",
            (*_BORDER, "assets", "year", "text"),
            "Add the other direction",
        ),
    )
}
_MINUTES = {"MAW": None, "15": 15, "30": 30, "60": 60}
_REASONS = ("B24", "B25", "B22", "B23", "B26", "A96", "A97", "A98")


def _choice(
    label: str, code_list: codes.CodeList, *among: str, blank: str = ""
) -> forms.ChoiceField:
    choices = [("", blank or "Choose…"), *((code, code_list.title(code)) for code in among)]
    return forms.ChoiceField(label=label, choices=choices, required=not blank)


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
    row_form = NetworkStepForm
    row_title = "step"
    row_element = "Point"
    below_rows = _WHY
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
    direction = _choice("Direction", codes.DIRECTIONS, "A01", "A02", "A03", blank="Not stated")
    resource_type = _choice("Acts on", codes.RESOURCE_TYPES, "A04", "A05", blank="Not stated")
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
    reason = _choice("Reason", codes.REASONS, *_REASONS, blank="Not stated")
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
        for name in ("area", *_BORDER):
            self.set_choices(name, self.office.area_choices)
        types = BUSINESS_TYPES.get(mode.key, ())
        self.set_choices("business_type", [(c, codes.BUSINESS_TYPES.title(c)) for c in types])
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
        shown = (name for name in mode.fields if name != "assets" or assets or self.lacks_resources)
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
        reached, minutes = values["start"], _MINUTES[values.get("measure", "MAW")]
        for form, name in (*((row, "start") for row in self.rows[1:]), (self, "end")):
            at = form.cleaned_data[name]
            if form is not self and not reached < at < values["end"]:
                form.add_error(name, "It must lie after the step above, and before the end.")
            elif minutes and (at - values["start"]) % (minutes * MINUTE):
                form.add_error(
                    name, f"It must be a whole number of {minutes} minutes after the start."
                )
            reached = max(reached, at)

    def _steps(self) -> tuple[Step, ...]:
        values = self.cleaned_data
        zone = market_time(values.get("area") or values["in_area"])
        if self.mode.key == COSTS:
            month = month_span(values["month"], zone)
            return (Step(*month, amount=values["amount"], resolution=Resolution(months=1)),)
        if self.mode.key == CRITICAL_ELEMENTS:
            return (Step(*(midnight(date(values["year"] + n, 1, 1), zone) for n in (0, 1))),)  # type: ignore[arg-type]
        minutes = _MINUTES[values.get("measure", "MAW")]
        length = Resolution(minutes=minutes) if minutes else None
        edges = [
            values["start"],
            *(row.cleaned_data["start"] for row in self.rows[1:]),
            values["end"],
        ]
        return tuple(
            Step(start, end, row.cleaned_data["figure"], resolution=length)
            for (start, end), row in zip(pairwise(edges), self.rows, strict=True)
        )

    def series(self, mrid: str) -> Series:
        values, steps = self.cleaned_data, self._steps()
        ends = [values.get(name) or values["area"] for name in _BORDER]
        usual = {
            REDISPATCH: "A85" if ends[0] == ends[1] else "A46",
            COUNTERTRADING: "B03",
            CRITICAL_ELEMENTS: ELEMENT_CONSTRAINT,
        }
        reason = values.get("reason") or (values.get("text") and COMPLEMENTARY)
        unit = "MAW" if values.get("measure", "MAW") == "MAW" else "MWH"
        return Series(
            mrid=mrid,
            business_type=values.get("business_type") or usual[self.mode.key],
            start_at=steps[0].start_at,
            end_at=steps[-1].end_at,
            out_area=ends[0],
            in_area=ends[1],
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


def mode_of(part: Values) -> NetworkMode:
    return MODES.get(part.get("mode_key") or "", MODES[REDISPATCH])


class NetworkForm(NoticeForm):
    row_form = NetworkPartForm
    row_title = "part"
    row_element = "TimeSeries"

    def adjust_fields(self) -> None:
        self.mode = mode_of((self.values.get("rows") or [{}])[0])
        self.add_label = self.mode.another

    def new_row(self) -> Values:
        last: Values = self.rows[-1].values
        if self.mode.key == COSTS:
            types, taken = BUSINESS_TYPES[COSTS], [row.values["business_type"] for row in self.rows]
            unused = next((code for code in types if code not in taken), types[0])
            return last | {"mrid": "", "amount": None, "business_type": unused}
        turned = {"in_area": last.get("out_area"), "out_area": last.get("in_area")}
        rows = [row | {"figure": None} for row in last.get("rows", ())]
        return last | ({} if "measure" in self.mode.fields else turned) | {"mrid": "", "rows": rows}

    def switch_to(self, key: str) -> None:
        if key not in MODES:
            raise BadRequest("There is no such kind of network document.")
        if key == self.mode.key:
            return
        parts = []
        for typed in self.values["rows"]:
            part = _blank_part(self.office, key) | times_of(typed)
            part |= {name: typed[name] for name in (*_BORDER, "text") if typed[name]}
            if not MODES[key].figure:
                del part["rows"]
            parts.append(part)
        self.values["rows"] = parts

    def cross_check(self) -> None:
        if self.mode.figure or any(form.errors for form in self.all()):
            return
        seen = set()
        for row in self.rows:
            one = row.series("")
            if (key := (one.business_type, one.out_area, one.in_area, one.start_at)) in seen:
                field = "business_type" if self.mode.key == COSTS else "in_area"
                row.add_error(field, "Another part has this already, for the same time.")
            seen.add(key)

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        taken = {row.cleaned_data["mrid"] for row in self.rows}
        free = (str(n) for n in count(1) if str(n) not in taken)
        series = tuple(row.series(row.cleaned_data["mrid"] or next(free)) for row in self.rows)
        return Notice(
            kind=network.NETWORK.kind,
            sender=self.office.provider.code,
            mrid=mrid,
            number=number,
            type=self.mode.key,
            status="active",
            created_at=now,
            start_at=min(one.start_at for one in series),
            end_at=max(one.end_at for one in series),
            series=series,
        )

    @staticmethod
    def blank_values(office: Office, query: QueryDict) -> Values:
        if (key := query.get("mode", "").strip() or REDISPATCH) not in MODES:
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
        if mode_of(part).key == COSTS and (month := MonthField.parse(part["month"])):
            return costs_due_at(month, market_time(part["area"]))
        ends = [at for row in values["rows"] for at in row["end"].instants()]
        return min(ends) + HOUR if ends and "measure" in mode_of(part).fields else None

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
        return {"rows": [_part_values(notice, series) for series in notice.series]}

    @staticmethod
    def can_hold(notice: Notice) -> bool:
        return bool(notice.series) and all(_fits(MODES[notice.type], s) for s in notice.series)


def _blank_part(office: Office, key: str) -> Values:
    today, home = timezone.localdate(), next(iter(office.own_areas), "")
    last_month = (today.replace(day=1) - DAY).replace(day=1)
    return {
        "mode_key": key,
        "area": home,
        "out_area": home,
        "currency": "EUR",
        "month": last_month,
        "year": today.year,
    }


def _measure(series: Series) -> str:
    length = series.steps[0].resolution
    return str(length.minutes) if length and not length.follows_calendar else "MAW"


def _part_values(notice: Notice, series: Series) -> Values:
    terms, (reason, text) = series.terms or Terms(), (*series.reasons, Cause(""))[0]
    day = local(series.start_at + 12 * HOUR, series.zone).date()
    return {
        "mode_key": notice.type,
        "area": series.in_area,
        "assets": [asset.resource for asset in series.assets],
        "start": series.start_at,
        "end": None if series.end_at == OPEN_END else series.end_at,
        "measure": _measure(series),
        "year": day.year,
        "month": day,
        "amount": series.steps[0].amount,
        "reason": "" if reason == COMPLEMENTARY else reason,
        "text": text,
        "rows": [{"start": step.start_at, "figure": step.quantity} for step in series.steps],
        **{name: getattr(series, name) for name in ("mrid", "business_type", *_BORDER)},
        **{
            n: getattr(terms, n) for n in ("currency", "resource_type", "direction", "completed_on")
        },
    }


def _fits(mode: NetworkMode, series: Series) -> bool:
    """Say whether a part has a field for all that a series says, so that nothing is dropped."""
    if not series.steps or series.gaps() or series.reasons[1:]:
        return False
    terms = series.terms or Terms()
    first, zone = series.steps[0], series.zone
    reason, text = (*series.reasons, Cause(""))[0]
    day = local(series.start_at + 12 * HOUR, zone).date()
    offered = {
        "resource_type": terms.resource_type in ("A04", "A05"),
        "direction": terms.direction in ("A01", "A02", "A03"),
        "reason": reason in _REASONS,
    }
    said = {
        **{name: getattr(terms, name) for name in ("resource_type", "direction", "completed_on")},
        "reason": reason not in ("", COMPLEMENTARY),
        "text": text,
        "assets": series.assets,
        "party": terms.party,
        "amount": any(step.amount is not None for step in series.steps),
        "redispatched": any(step.redispatched is not None for step in series.steps),
    }
    if any(said[name] and not (name in mode.fields and offered.get(name, True)) for name in said):
        return False
    if mode.figure:
        lengths = {step.resolution for step in series.steps}
        energy = "measure" in mode.fields and len(lengths) == 1 and _MINUTES.get(_measure(series))
        return bool(energy) if terms.counts_energy else True
    if mode.key == COSTS:
        whole = month_span(day, zone)
        one_area = series.in_area == series.out_area
        return one_area and series.steps == (
            Step(*whole, amount=first.amount, resolution=Resolution(1)),
        )
    year = Span(*(midnight(date(min(day.year + n, LAST_YEAR), 1, 1), zone) for n in (0, 1)))
    return series.business_type == ELEMENT_CONSTRAINT and series.steps == (Step(*year),)
