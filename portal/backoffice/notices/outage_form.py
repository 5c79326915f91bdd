"""The forms for an outage of any type and reporting mode.

They are nested as a notice is: an `OutageForm` has parts, which become its series, and each part
has steps. The mode (see `modes`) decides which fields a part and a step show.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.db.models import Q
from django.http import Http404, QueryDict

from documents import models
from documents.formats import codes
from documents.formats import notice as notices
from documents.formats.common import MAX_REASON_TEXT
from documents.formats.notice import Asset, Cause, Notice, Series, Step, ZoneImpact
from documents.formats.outage import PLANT_ELEMENT
from documents.formats.periods import HOUR
from documents.models import ResourceKind
from documents.models.lineage import RevisionQuerySet
from ingest import drafting
from ingest.rules import plausibility
from ingest.rules.outage import allowed_reasons
from portal.backoffice.forms.figures import PowerField
from portal.backoffice.forms.local_time import LocalTimeField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField
from portal.backoffice.notices.modes import MODES, OutageMode, mode_of
from portal.backoffice.notices.notice_form import NoticeForm, series_mrids, times_of
from portal.backoffice.office import Office


class OutageStepForm(NestedForm):
    elements = {"quantity": "mw", "Point": "mw"}

    start = LocalTimeField(label="Then from")
    mw = PowerField("")
    zone = forms.ChoiceField(label="Bidding zone")
    import_mw = PowerField("Import capability lost (MW)")
    export_mw = PowerField("Export capability lost (MW)")

    def adjust_fields(self) -> None:
        assert isinstance(self.parent, OutagePartForm)
        mode = self.parent.mode
        if mode.figure:
            self.fields["mw"].label = f"{mode.figure} (MW)"
            self.fields["mw"].required = mode.key != "A78b"
            self.fields["mw"].help_text = "" if self.index else mode.hint
        else:
            self.set_choices("zone", self.office.area_choices)
            self.fields["start"].required = False
            self.fields["start"].help_text = "Blank: together with the row above."
        shown = ["mw"] if mode.figure else ["zone", "import_mw", "export_mw"]
        if self.index > 0:  # The first step starts with its part.
            shown.append("start")
        self.keep(*shown)


class OutagePartForm(NestedForm):
    """One resource or border in one period, which becomes a series."""

    base: Notice | None
    row_form = OutageStepForm
    row_title = "step"
    row_element = "Point"
    elements = {
        f"{PLANT_ELEMENT}.mRID": "resource",
        f"{PLANT_ELEMENT}.pSRType.powerSystemResources.mRID": "resource",
        f"{PLANT_ELEMENT}.pSRType.powerSystemResources.nominalP": "nominal_mw",
        "Asset_RegisteredResource": "resource",
        "biddingZone_Domain.mRID": "area",
        "in_Domain.mRID": "in_area",
        "out_Domain.mRID": "out_area",
        "end_DateAndOrTime.date": "end",
    }

    mode_key = forms.CharField(widget=forms.HiddenInput, required=False)
    mrid = forms.CharField(widget=forms.HiddenInput, required=False)
    resource = forms.ChoiceField()
    out_area = forms.ChoiceField(label="From area")
    in_area = forms.ChoiceField(label="Into area")
    area = forms.ChoiceField(label="Bidding zone")
    nominal_mw = PowerField("Installed wind power (MW)", decimal_places=1)
    assets = forms.MultipleChoiceField(
        label="Assets that are out", widget=forms.CheckboxSelectMultiple
    )
    start = LocalTimeField(label="From")
    end = LocalTimeField(
        label="Until", help_text="Your best estimate. You can extend or end it later."
    )

    def adjust_fields(self) -> None:
        self.mode: OutageMode = MODES.get(self.values.get("mode_key") or "", MODES["A80"])
        mode, fields = self.mode, self.fields
        self.add_label = "Add a step" if mode.figure else "Add a zone or a step"
        given = [self.values.get("resource"), *(self.values.get("assets") or ())]
        choices = self.office.resource_choices(mode.kind, given)
        self.set_choices(
            "resource", [("", "Not disclosed" if mode.key == "A78b" else "Choose…"), *choices]
        )
        self.set_choices("assets", choices)
        for name in ("area", "in_area", "out_area"):
            self.set_choices(name, self.office.area_choices)
        fields["resource"].label, fields["resource"].required = mode.title, mode.key != "A78b"
        fields["assets"].required = fields["area"].required = mode.key == notices.OFFSHORE
        shown = list(mode.fields)
        if mode.zoned and any(map(self._has_no_area, dict(choices))):
            fields["area"].help_text = "Only where the register has none."
            shown.append("area")
        if not (choices or fields["assets"].required):
            del fields["assets"]
        self.keep("mode_key", "mrid", "start", "end", *shown)
        self.lacks_resources = not choices and mode.key[:3] != notices.TRANSMISSION

    def _has_no_area(self, code: str) -> bool:
        """Say whether the register has no area for a resource, nor for its plant."""
        register, now = self.office.resources, self.office.now
        if code not in register:
            return False
        entry = register[code].at(now)
        if entry.area_id:
            return False
        return not (entry.parent_id in register and register[entry.parent_id].at(now).area_id)

    def cross_check(self) -> None:
        self.check_order("start", "end")
        if self.errors:
            return
        values = self.cleaned_data
        if (
            values.get("in_area")
            and values["in_area"] == values["out_area"]
            and not self._was_inside()
        ):
            self.add_error(
                "in_area",
                "A border needs two areas. Report a line inside one as a network element.",
            )
        if self.mode.key == "A78b" and plausibility.says_nothing(self.series("", "")):
            self.add_error("resource", "Name the element, or give the capacity that is left.")
        self._check_steps()

    def _check_steps(self) -> None:
        last_start, end = self.cleaned_data["start"], self.cleaned_data["end"]
        zones_in_step: set[str] = set()
        for row in self.rows:
            start = row.cleaned_data.get("start")
            if start:
                if not last_start < start < end:
                    row.add_error("start", "It must lie after the step above, and before the end.")
                last_start = max(last_start, start)
                zones_in_step = set()
            zone = row.cleaned_data.get("zone")
            if zone in zones_in_step:
                row.add_error("zone", "This zone is in this step already.")
            elif zone:
                zones_in_step.add(zone)

    def _was_inside(self) -> bool:
        """Say whether the notice came as XML with one area at both ends, which a revision keeps."""
        if not self.base:
            return False
        area = self.cleaned_data["in_area"]
        return any(series.in_area == series.out_area == area for series in self.base.series)

    def _steps(self) -> tuple[Step, ...]:
        """Return the part's steps. Each lasts until the next starts, and the last until the end."""
        # A row without a start of its own is a further zone in the step of the row above.
        starts: list[datetime] = []
        rows_of_steps: list[list[Values]] = []
        start = self.cleaned_data["start"]
        for row in self.rows:
            start = row.cleaned_data.get("start") or start
            if not starts or start != starts[-1]:
                starts.append(start)
                rows_of_steps.append([])
            rows_of_steps[-1].append(row.cleaned_data)

        ends = [*starts[1:], self.cleaned_data["end"]]
        steps = []
        for start, end, rows in zip(starts, ends, rows_of_steps, strict=True):
            steps.append(self._step(start, end, rows))
        return tuple(steps)

    def _step(self, start: datetime, end: datetime, rows: list[Values]) -> Step:
        if not self.mode.figure:
            zones = []
            for row in rows:
                zones.append(ZoneImpact(row["zone"], row["import_mw"], row["export_mw"]))
            return Step(start, end, zones=tuple(zones))
        if self.mode.key == notices.OFFSHORE:
            return Step(start, end, feed_in=rows[0]["mw"])
        return Step(start, end, rows[0]["mw"])

    def series(self, mrid: str, business_type: str) -> Series:
        values, code = self.cleaned_data, self.cleaned_data.get("resource") or None
        series = Series(
            mrid=mrid,
            business_type=business_type,
            start_at=values["start"],
            end_at=values["end"],
            area=values.get("area") or None,
            in_area=values.get("in_area"),
            out_area=values.get("out_area"),
            nominal_mw=values.get("nominal_mw"),
            steps=self._steps(),
        )
        if self.mode.kind in (ResourceKind.ASSET, ResourceKind.CONSUMPTION):
            named = values.get("assets") or filter(None, [code])
            series = replace(series, assets=tuple(map(Asset, named)))
        if not (code and self.mode.zoned):
            return series
        office, before = self.office, self._earlier_series_on(code)
        return drafting.placed(series, self.mode.key, code, office.resources, office.atlas, before)

    def _earlier_series_on(self, code: str) -> Series | None:
        if self.base:
            for series in self.base.series:
                if series.resource == code:
                    return series
        return None


_REASONS = {
    "": "Failure, or maintenance if planned",
    "B18": codes.REASONS.title("B18"),
    "B19": codes.REASONS.title("B19"),
    "B20": codes.REASONS.title("B20"),
    "A95": "Other, as the details say",
}


class OutageForm(NoticeForm):
    rows: Sequence[OutagePartForm]
    row_form = OutagePartForm
    row_title = "part"
    row_element = "TimeSeries"
    below_rows = ("reason", "text")
    elements = {"businessType": "nature", "code": "reason", "text": "text"}

    nature = forms.ChoiceField(
        choices=[(notices.FORCED, "Forced"), (notices.PLANNED, "Planned")], widget=forms.RadioSelect
    )
    reason = forms.ChoiceField(required=False)
    text = XmlTextField(label="Details", required=False, max_length=MAX_REASON_TEXT, lines=2)

    def adjust_fields(self) -> None:
        first = (self.values.get("rows") or [{}])[0]
        self.mode = MODES.get(first.get("mode_key") or "", MODES["A80"])
        self.add_label = self.mode.another
        if self.mode.key == notices.OFFSHORE:
            self.set_choices("nature", [(notices.FORCED, "Forced")])
        offered = ["", *allowed_reasons(self.mode.key[:3])]
        if self.mode.key == notices.OFFSHORE:  # It is always forced.
            offered.remove("B19")
        self.set_choices("reason", [(code, _REASONS[code]) for code in offered])
        public = self.mode.key != notices.CONSUMPTION
        self.fields["text"].help_text = "This text is public." if public else ""

    def cross_check(self) -> None:
        values = self.cleaned_data
        reason, forced = values["reason"], values["nature"] == notices.FORCED
        if reason == ("B19" if forced else "B18"):
            nature = "planned" if forced else "forced"
            self.add_error("reason", f"{_REASONS[reason]} is a reason for {nature} outages only.")
        elif reason == "A95" and not values["text"]:
            self.add_error("text", "Say here what the other reason is.")
        if self.mode.key == "A78a" and not any(form.errors for form in self.all()):
            rows = {row.series(str(row.index), ""): row for row in self.rows}
            repeated = plausibility.repeated_direction(tuple(rows))
            if repeated:
                rows[repeated].add_error("in_area", "Another part has this direction and time.")

    def new_row(self) -> Values:
        last: Values = self.rows[-1].values
        turned = {"in_area": last.get("out_area"), "out_area": last.get("in_area")}
        rows = [row | {"mw": None} for row in last.get("rows", ())]
        return last | turned | {"mrid": "", "resource": "", "rows": rows}

    def switch_to(self, key: str) -> None:
        """Resources and figures are not kept, as they mean something else in another mode."""
        if key not in MODES:
            raise BadRequest("There is no such kind of outage.")
        if key == self.mode.key:
            return
        parts = self.values["rows"] if MODES[key].another else self.values["rows"][:1]
        self.values["rows"] = [{"mode_key": key} | times_of(part) for part in parts]

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        values = self.cleaned_data
        series = []
        for row, series_mrid in zip(self.rows, series_mrids(self.rows), strict=True):
            series.append(row.series(series_mrid, values["nature"]))
        usual = "B18" if values["nature"] == notices.FORCED else "B19"
        return Notice(
            kind="outage",
            sender=self.office.provider.code,
            mrid=mrid,
            number=number,
            type=self.mode.key[:3],
            status="active",
            created_at=now,
            start_at=min(part.start_at for part in series),
            end_at=max(part.end_at for part in series),
            reasons=(Cause(values["reason"] or usual, values["text"]),),
            series=tuple(series),
        )

    @staticmethod
    def can_hold(notice: Notice) -> bool:
        return bool(notice.series)

    @staticmethod
    def blank_values(office: Office, query: QueryDict) -> Values:
        key = query.get("mode", "").strip() or _likely_mode(office)
        if key not in MODES:
            raise Http404("There is no such kind of outage.")
        row = {"mode_key": key, "start": office.now, "resource": query.get("resource", "").strip()}
        return {"nature": notices.FORCED, "rows": [row]}

    @staticmethod
    def blank_context() -> dict[str, Any]:
        return {"modes": MODES.values()}

    @staticmethod
    def subject(office: Office, values: Values) -> str:
        named = []
        for part in values["rows"]:
            named += [part["resource"], *part["assets"]]
        different = []
        for code in dict.fromkeys(named):
            if code:
                different.append(code)
        return ", ".join(office.name_of(code) for code in different[:3])

    @staticmethod
    def is_forced(values: Values) -> bool:
        return bool(values["nature"] == notices.FORCED)

    @staticmethod
    def due_at(values: Values) -> datetime | None:
        starts: list[datetime] = []
        for part in values["rows"]:
            starts += part["start"].instants()
        return min(starts) + HOUR if starts and OutageForm.is_forced(values) else None

    @staticmethod
    def alike(others: RevisionQuerySet, notice: Notice) -> RevisionQuerySet:
        """Keep the outages of the same resource at the same time."""
        named: set[str | None] = set()
        for series in notice.series:
            named.add(series.unit or series.plant)
            named.update(asset.resource for asset in series.assets)
        named.discard(None)
        start, end = notice.reach()
        return others.filter(reach_end_at__gt=start, reach_start_at__lt=end).filter(
            Q(series__unit__in=named)
            | Q(series__unit=None, series__plant__in=named)
            | Q(series__assets__resource__in=named)
        )

    @staticmethod
    def retraction(stored: models.Revision, following: Notice, now: datetime) -> bytes:
        """Send an upload's own bytes again, so that every figure and curve stays as written."""
        # An earlier system's bytes may name another receiver.
        if stored.mode != models.Mode.SUBMIT or stored.takeover:
            return drafting.as_upload(following)
        return drafting.with_status(stored.receipt.content, following.status, following.number, now)

    @staticmethod
    def values_of(notice: Notice) -> Values:
        reason = notice.reasons[0] if notice.reasons else Cause("")
        return {
            "nature": notices.PLANNED if notice.planned else notices.FORCED,
            "reason": reason.code,
            "text": reason.text,
            "rows": [_series_values(notice, series) for series in notice.series],
        }


def _likely_mode(office: Office) -> str:
    """Return the key of the first mode for which the provider has a resource."""
    kinds = set()
    for registered in office.resources.values():
        kinds.add(registered.resource.kind)
    for mode in MODES.values():
        if mode.kind in kinds:
            return mode.key
    return "A80"


def _step_rows(step: Step) -> list[Values]:
    """Return a step as one row, or as a row for each zone, of which the first has the start."""
    rows: list[Values] = []
    for zone in step.zones:
        rows.append({"zone": zone.area, "import_mw": zone.import_mw, "export_mw": zone.export_mw})
    if not rows:
        rows.append({"mw": step.quantity if step.feed_in is None else step.feed_in})
    rows[0]["start"] = step.start_at
    return rows


def _series_values(notice: Notice, series: Series) -> Values:
    # A curve may claim nothing for some time. The form cannot, so it asks for a figure there.
    gaps = [Step(*gap) for gap in series.gaps()]
    rows: list[Values] = []
    for step in sorted((*series.steps, *gaps), key=lambda step: step.start_at):
        rows += _step_rows(step)
    return {
        "mode_key": mode_of(notice, series).key,
        "mrid": series.mrid,
        "resource": series.resource,
        "assets": [asset.resource for asset in series.assets],
        "start": series.start_at,
        "end": series.end_at,
        "rows": rows,
        "area": series.area,
        "in_area": series.in_area,
        "out_area": series.out_area,
        "nominal_mw": series.nominal_mw,
    }
