"""The forms that turn a query string into a selection. Pages and the API share them."""

from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

from django import forms
from django.http import QueryDict
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.areas import MARKET_TIME
from documents.formats.findings import RULES, either, quote
from documents.formats.notice import STATUS_CODES
from documents.formats.periods import moment_at
from documents.formats.relative_times import JUST_NOW, RelativeTime
from documents.formats.sources import SOURCES
from documents.queries.areas import Atlas
from documents.queries.depth import DEEPEST_FIRST
from documents.queries.flags import DOUBTS
from documents.queries.search import Search
from documents.queries.selection import Selection
from portal.filters.fields import Instant, Several, one_of, today_zone_field

AREA_HELP = "An EIC or a name such as BE or DE-LU, with the areas inside it."
AREA_FILTERS = ("area", "out_area", "in_area")
FUEL_HELP = "A code or its title, such as B14 or nuclear."
# Every page of notices carries these filters, besides those that it names itself.
SHARED_FILTERS = (
    "mrid",
    "sender",
    "source",
    "published_after",
    "published_before",
    "flag",
    "max_days",
)
EXCLUDE_HELP = "Leave out this plant, unit or asset, given by its EIC or an alias."
# In these, `now` keeps its seconds, or it would hide what has only just been published.
_TIMES_OF_PUBLICATION = ("as_of", "compare", "published_after", "published_before")
Options = list[tuple[str, str]]  # The values and labels of a control.
ORDERS = {
    "id": ("document",),
    "start": ("start_at", "document"),
    "-start": ("-start_at", "document"),
    "published_at": ("published_at", "document"),
    "-published_at": ("-published_at", "document"),
    "-unavailable_mw": DEEPEST_FIRST,
}


def this_minute() -> datetime:
    """Return the current time without its seconds, so that an answer can be kept for a minute."""
    return timezone.now().replace(second=0, microsecond=0)


def _flag(text: str) -> str:
    """Return a flag's id, with the minus that it may have in front."""
    flag = text.lower().removeprefix("-")
    if flag not in RULES and flag not in DOUBTS:
        raise LookupError(f"{quote(text)} is not a flag. Use a rule’s id, or {either(DOUBTS)}.")
    return text.lower()


class Parameters(forms.Form):
    """The parameters that a route takes. All are optional."""

    counts_by_default: bool | None = None  # Pages set this, to show an outage once.
    # True if `end=now` takes in what starts in this very minute. A sum would get a tiny step.
    ends_after_now: ClassVar[bool] = False

    def __init__(self, query: QueryDict, zone: tzinfo = UTC) -> None:
        super().__init__(query)
        self.query = query
        self.zone = zone  # A time without an offset is read in this zone.
        self.now = timezone.now()  # All relative times count from one reading of the clock.
        self.relative_times: dict[str, RelativeTime] = {}  # `clean` notes those that were given.
        self.atlas = Atlas()
        for field in self.fields.values():
            field.required = False
        for name in AREA_FILTERS:
            area_field = self.fields.get(name)
            if isinstance(area_field, Several):
                area_field.resolve = self._area_code

    def _area_code(self, text: str) -> str:
        return self.atlas.find(text).code

    def clean(self) -> dict[str, Any]:
        """Refuse conflicting repeats and a reversed period, and put all times into UTC."""
        values = self.cleaned_data
        for name, field in self.fields.items():
            value = values.get(name)
            if len(set(self.query.getlist(name))) > 1 and not isinstance(field, Several):
                self.add_error(name, "Give it only once.")
            elif isinstance(value, RelativeTime):
                try:
                    values[name] = self._instant_of(name, value)
                    self.relative_times[name] = value
                except OverflowError:
                    self.add_error(name, "It is outside the years 1900 to 9999.")
            elif isinstance(value, datetime):
                if value.tzinfo is None:
                    value = value.replace(tzinfo=self.zone_of_bare_times())
                try:
                    values[name] = value.astimezone(UTC)
                except OverflowError:
                    self.add_error(name, "It is past the year 9999.")
        # `start=now&end=now` is the moment that "Out now" counts, and not an empty period.
        ends_now = self.relative_times.get("end") == JUST_NOW
        if ends_now and (self.ends_after_now or values.get("start") == values["end"]):
            values["end"] = moment_at(values["end"]).end
        if values.get("start") and values.get("end") and values["end"] < values["start"]:
            self.add_error("end", "It is before the start.")
        return values

    def _instant_of(self, name: str, relative: RelativeTime) -> datetime:
        if relative == JUST_NOW and name in _TIMES_OF_PUBLICATION:
            return self.now
        return relative.at(self.now.replace(second=0, microsecond=0), self.day_zone())

    def day_zone(self) -> ZoneInfo:
        """Return the time zone whose days `today` and the steps of a sum follow."""
        return self.cleaned_data.get("tz") or ZoneInfo(MARKET_TIME)

    def zone_of_bare_times(self) -> tzinfo:
        """Return the time zone of a date or a time that has no offset."""
        return self.zone

    def faults(self) -> dict[str, str]:
        """Validate the form, and return a message for each parameter that is wrong."""
        messages = {}
        for name, errors in self.errors.items():
            messages[name] = " ".join(map(str, errors))
        return messages

    def areas(self, name: str = "area") -> frozenset[str]:
        """Return the codes of the areas in a parameter, and of all the areas inside them."""
        chosen = self.cleaned_data.get(name)
        return self.atlas.with_parts(chosen) if chosen else frozenset()


class InZone(Parameters):
    """The base of the forms that take a time, which may be `today`."""

    tz = today_zone_field()


class AsOf(InZone):
    as_of = Instant(help_text="Show what had been published by this time.")


class NoticeFilter(AsOf):
    """What every kind of notice can be filtered by."""

    kind: ClassVar[str]
    # The choices of those fields whose controls in the filter bar differ from kind to kind.
    options: ClassVar[Mapping[str, Options]] = {}
    # True if the kind takes power out, so lists can be ordered by depth.
    has_depth: ClassVar[bool] = False
    ends_after_now = True

    start = Instant(help_text="Only what ends after this time.")
    end = Instant(help_text="Only what starts before this time.")
    area = Several(help_text=AREA_HELP)
    status = Several(
        one_of(*STATUS_CODES, "all"), help_text="active (default), cancelled, withdrawn or all."
    )
    sender = Several(str.upper, help_text="The code of the party that sent it.")
    source = Several(one_of(*SOURCES), help_text=f"Where it came from: {either(list(SOURCES))}.")
    mrid = forms.CharField(help_text="The sender's mRID, or the public id.")
    q = forms.CharField(
        max_length=200, help_text="Words to find, in any case, accents or not; or a whole mRID."
    )
    published_after = Instant(help_text="The revision was published at or after this time.")
    published_before = Instant(help_text="The revision was published before this time.")
    flag = Several(_flag, help_text="It has this flag or doubt. With a minus in front, it has not.")
    max_days = forms.DecimalField(
        min_value=0, max_value=10**7, help_text="It lasts at most so many days, from start to end."
    )

    @classmethod
    def order_field(cls) -> forms.ChoiceField:
        names = []
        for name, order in ORDERS.items():
            if cls.has_depth or order != DEEPEST_FIRST:
                names.append(name)
        help_text = "The default, id, is the one order that no revision disturbs while you page."
        if cls.has_depth:
            help_text += " -unavailable_mw goes by the deepest step in the period."
        return forms.ChoiceField(choices=[(name, name) for name in names], help_text=help_text)

    @cached_property
    def _search(self) -> Search | None:
        return Search(self.cleaned_data["q"]) if self.cleaned_data["q"] else None

    def selection(self) -> Selection:
        values = self.cleaned_data
        statuses = values.get("status") or frozenset({"active"})
        counts = values.get("counts")
        if counts is None:
            counts = self.counts_by_default
        flags, excluded_flags = set(), set()
        for flag in values.get("flag", ()):
            if flag.startswith("-"):
                excluded_flags.add(flag.removeprefix("-"))
            else:
                flags.add(flag)
        # Only some kinds have the fields that are read with `get`.
        return Selection(
            kind=self.kind,
            as_of=values["as_of"],
            start=values["start"],
            end=values["end"],
            areas=self.areas(),
            out_areas=self.areas("out_area"),
            in_areas=self.areas("in_area"),
            senders=values["sender"],
            sources=values["source"],
            counts=counts,
            types=values.get("type", frozenset()),
            business_types=values.get("business_type", frozenset()),
            contracts=values.get("contract", frozenset()),
            statuses=frozenset() if "all" in statuses else statuses,
            planned=values.get("planned"),
            resources=values.get("resource", frozenset()),
            excluded_resources=values.get("exclude_resource", frozenset()),
            flags=frozenset(flags),
            excluded_flags=frozenset(excluded_flags),
            max_days=values.get("max_days"),
            fuels=values.get("fuel", frozenset()),
            min_mw=values.get("min_mw"),
            min_mw_in_period=values.get("min_mw_in_period"),
            mrid=values["mrid"],
            search=self._search,
            published_after=values["published_after"],
            published_before=values["published_before"],
        )


class BorderFilter(NoticeFilter):
    """The filters of a kind whose series may lead from one area into another."""

    out_area = Several(help_text="A series leads out of this area, or one inside it.")
    in_area = Several(help_text="The same series leads into this area, or one inside it.")
