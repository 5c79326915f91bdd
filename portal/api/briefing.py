"""The route of the briefing. `documents.queries.briefing` works out its figures."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, Literal, cast
from zoneinfo import ZoneInfo

from django import forms
from django.http import HttpResponseBase
from msgspec import UNSET, Meta, Struct, UnsetType, structs
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.areas import MARKET_TIME
from documents.queries.briefing import Briefing
from documents.queries.history import CopyRole
from documents.queries.net_effects import CountedChange
from portal.api.caveats import DoubtCounts, Stale, Uncovered, Unknown, with_caveats
from portal.api.files import TABLE_TYPES, table_file
from portal.api.power import Formats
from portal.api.protocol import RouteView, is_a_workbook_or_long_sum
from portal.kinds import headlines
from portal.kinds.effects import change_in_words
from portal.policy import Audience, Policy, without_as_of
from portal.sums.briefing import BriefingFilter
from portal.wording.briefing import BriefingCaveats

PeriodName = Literal["today", "tomorrow", "next_week", "next_month"]


class BriefingNotice(Struct):
    """One notice's net effect on a figure."""

    id: str
    name: str
    change: str
    change_mw: Decimal
    change_mwh: Decimal
    revision: int
    published_at: datetime
    replaces: Annotated[str | None, Meta(description="The id of a copy that counted before it.")]


class BriefingResult(Struct):
    """One zone, fuel and period. A change above 0 means that more is out."""

    area: str
    fuel: str
    period: PeriodName
    mean_mw: Annotated[Decimal, Meta(description="The mean power that is out in the period.")]
    change_mw: Decimal
    change_mwh: Decimal
    area_name: str
    fuel_name: str
    start: datetime
    end: datetime
    compare: datetime
    notices: Annotated[list[BriefingNotice], Meta(description="They add up to the change.")]


class BriefingAnswer(Struct):
    """The warnings count for the worse of the two moments."""

    compare: datetime
    results: list[BriefingResult]
    left_out: Annotated[int, Meta(description="Notices without a nominal power.")]
    undatable: int
    credit: str | UnsetType = UNSET
    doubts: DoubtCounts = UNSET
    uncovered: Uncovered = UNSET
    stale: Stale = UNSET
    unknown: Unknown = UNSET
    note: str | UnsetType = UNSET


_FIGURE_COLUMNS = BriefingResult.__struct_fields__[:-1]
_NOTICE_COLUMNS = ("area", "fuel", "period", *BriefingNotice.__struct_fields__)


class BriefingParameters(BriefingFilter, Formats):
    rows = forms.ChoiceField(
        choices=[(name, name) for name in ("figures", "notices")],
        help_text="What a file has a row for: figures by default, or the notices behind each.",
        error_messages={"invalid_choice": "Use figures or notices."},
    )

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if values.get("rows") and values.get("format") in ("", "json"):
            self.add_error("rows", "It goes with format=csv or xlsx. JSON has both.")
        return values


class BriefingView(RouteView):
    """The net change in unavailable generation since `compare`, by zone, fuel and period."""

    policy = Policy(Audience.PUBLIC, heavy=is_a_workbook_or_long_sum, of_now=without_as_of)
    takes = BriefingParameters
    form: BriefingParameters
    gives = BriefingAnswer
    also_gives = TABLE_TYPES

    def get(self, request: Request) -> HttpResponseBase:
        values = self.form.cleaned_data
        briefing = self.form.briefing(values["tz"] or ZoneInfo(MARKET_TIME))
        caveats = BriefingCaveats.of(briefing)
        of_both = caveats.of_both()
        format = values["format"] or "json"
        if format == "json":
            answer = BriefingAnswer(
                compare=briefing.since,
                results=_results(briefing, _described_notices(briefing)),
                left_out=of_both.left_out or 0,
                undatable=of_both.undatable or 0,
            )
            return Response(with_caveats(answer, of_both), headers=of_both.headers())

        if values["rows"] == "notices":
            header, name = _NOTICE_COLUMNS, "briefing-notices"
            rows = list(_notice_rows(_results(briefing, _described_notices(briefing))))
        else:
            header, name = _FIGURE_COLUMNS, "briefing"
            rows = [structs.astuple(result)[:-1] for result in _results(briefing, {})]
        notes = caveats.notes_of_the_earlier()
        response = table_file(header, rows, format, name, caveats.current, notes)
        for key, value in of_both.headers().items():
            response[key] = value
        return response


def _described_notices(briefing: Briefing) -> dict[CountedChange, BriefingNotice]:
    """Describe each notice once, without its share. It may stand behind many figures."""
    changes: list[CountedChange] = []
    for row in briefing.rows:
        for figure in row.figures.values():
            changes.extend(figure.effects)
    described = {}
    for change, notice in briefing.notices(changes).items():
        described[change] = BriefingNotice(
            id=notice.after.id,
            name=headlines.title(notice.after.notice),
            change=change_in_words(notice),
            change_mw=Decimal(0),
            change_mwh=Decimal(0),
            revision=notice.after.notice.number,
            published_at=notice.after.published_at,
            replaces=change.earlier_document if change.role == CopyRole.TAKES_OVER else None,
        )
    return described


def _results(
    briefing: Briefing, described: dict[CountedChange, BriefingNotice]
) -> list[BriefingResult]:
    results = []
    for area, fuel, figures in briefing.rows:
        assert area and fuel, "Only a sum of rows lacks them."
        for period, figure in figures.items():
            notices = []
            for change, mw, mwh in figure.shares():
                if change in described:
                    notices.append(structs.replace(described[change], change_mw=mw, change_mwh=mwh))
            result = BriefingResult(
                area=area.code,
                fuel=fuel.code,
                period=cast(PeriodName, period),
                mean_mw=figure.mean_mw(),
                change_mw=figure.change_mw(),
                change_mwh=figure.change_mwh(),
                area_name=area.name,
                fuel_name=fuel.name,
                start=figure.span.start,
                end=figure.span.end,
                compare=briefing.since,
                notices=notices,
            )
            results.append(result)
    return results


def _notice_rows(results: list[BriefingResult]) -> Iterator[tuple[object, ...]]:
    for result in results:
        for notice in result.notices:
            yield result.area, result.fuel, result.period, *structs.astuple(notice)
