"""What all public pages have in common: parameters, the visitor's time zone and errors.

A page is a subclass of `PublicPageView`. It names its form in `takes` and its template in
`template`, and returns its own part of the context from `content`.
"""

from datetime import datetime
from typing import Any, ClassVar
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.utils import timezone
from django.utils.functional import cached_property
from django.views import View

from documents.formats.areas import MARKET_TIME
from documents.formats.periods import Span, iso
from documents.formats.relative_times import JUST_NOW
from documents.models import Copy, Identity, Revision
from portal.filters import region
from portal.filters.fields import Zone
from portal.filters.parameters import AsOf, Parameters
from portal.http import framing
from portal.policy import Audience, Policy, names_of_relative_times, without_as_of
from portal.public import instants, periods
from portal.public.context import identity_context
from portal.public.filterbar import filter_bar
from portal.public.pictures import picture_file

ZONES = (
    "Europe/Brussels",
    "Europe/London",
    "Europe/Lisbon",
    "Europe/Helsinki",
    "Europe/Istanbul",
    "UTC",
)
# The pages of these sections take the same filter, so the links between them keep it.
_OUTAGE_SECTIONS = ("calendar", "timeline", "availability", "outages")
# A subscription outlasts the times on show, so the links to feeds leave these out.
_NOT_FOR_FEEDS = ("start", "end", "as_of", "published_before", "order")

QueryValue = datetime | str | None  # None takes the parameter out of the query.


def speaks_of_now(request: HttpRequest) -> bool:
    """Say whether the page depends on the clock, even if its address has no relative time."""
    return without_as_of(request)


class PublicPageView(View):
    """The base of the public pages, which read their query string with the form `takes`.

    Unlike the API, a page ignores parameters that it does not know.
    """

    policy = Policy(Audience.PUBLIC, of_now=speaks_of_now, may_be_framed=True)
    takes: ClassVar[type[Parameters]] = AsOf
    template: str
    section: ClassVar[str] = ""  # The entry of the navigation that it belongs to.
    controls: ClassVar[tuple[str, ...]] = ()  # The fields in its filter bar.

    # These are set for each request, before `content` is called.
    identity: Identity
    form: Parameters  # An instance of `takes`. A subclass that needs more narrows this type.
    zone: ZoneInfo
    as_of: datetime | None
    now: datetime  # `as_of` if it is given, or else the current minute.

    def get(self, request: HttpRequest, **route: str) -> HttpResponse:
        response = self._render(request, route)
        if framing.is_embedded(request):
            response.content = framing.with_links_for_a_frame(response.text)
        return response

    def _render(self, request: HttpRequest, route: dict[str, str]) -> HttpResponse:
        self.identity = Identity.current()
        # The form reads its times in the visitor's zone, so the zone is read first.
        faults = self._read_zone(request)
        faults |= self._read_form(request)
        if request.GET.get("embed", "").lower() not in (*framing.EMBEDDED, *framing.NOT_EMBEDDED):
            faults["embed"] = "Use true or false."
        with timezone.override(self.zone):
            context = self._common_context(request, faults)
            if faults:
                return render(request, "public/bad_parameters.html", context, status=400)
            try:
                context |= self.content(**route)  # It may choose another template.
                if request.GET.get("picture"):
                    return picture_file(request, context | {"picture": request.GET["picture"]})
                return render(request, self.template, context)
            # Render the 404 with this context, so that its links keep `as_of` and the zone.
            except Http404 as error:
                context |= {"title": "Not found", "advice": str(error)}
                return render(request, "error.html", context, status=404)

    def content(self, **route: str) -> dict[str, Any]:
        """Return the page's own template context."""
        raise NotImplementedError

    def _read_zone(self, request: HttpRequest) -> dict[str, str]:
        """Set `zone`, and return the fault in the parameter `tz`, if it has one."""
        self.zone = ZoneInfo(self.identity.zone)
        try:
            self.zone = Zone(required=False).clean(request.GET.get("tz")) or self.zone
        except ValidationError as error:
            return {"tz": error.messages[0]}
        return {}

    def _read_form(self, request: HttpRequest) -> dict[str, str]:
        """Set `form`, `as_of` and `now`, and return the form's faults by parameter."""
        query = instants.with_untouched_times(request.GET)
        query = region.opened_on(query, self.identity, self.controls)
        # The template tags build their links from `request.GET`.
        request.GET = query  # type: ignore[assignment]

        self.form = self.takes(region.for_the_form(query, self.identity), self.zone)
        if "counts" in self.form.fields:
            self.form.counts_by_default = True
        faults = self.form.faults()
        instants.spell_out(self.form, query)
        self.as_of = self.form.cleaned_data.get("as_of")
        self.now = self.as_of or self.form.now.replace(second=0, microsecond=0)
        return faults

    def _common_context(self, request: HttpRequest, faults: dict[str, str]) -> dict[str, Any]:
        values = self.form.cleaned_data
        relative_times = self.form.relative_times
        period_is_now = relative_times.get("start") == relative_times.get("end") == JUST_NOW
        bar = filter_bar(self.form, self.controls, self.identity.areas) if self.controls else None
        # The context processor would read the identity a second time.
        return identity_context(self.identity) | {
            "section": self.section,
            "embedded": framing.is_embedded(request),
            "atlas": self.form.atlas,
            "zone": self.zone.key,
            "as_of": self.as_of,
            "now": self.now,
            "is_of_now": period_is_now and not self.as_of,
            "follows": not (self.as_of or faults),  # Such a page refreshes itself.
            "costly": self.policy.heavy(request),
            "faults": faults,
            "filter_names": self.controls,
            "filter_bar": bar,
            "zones": dict.fromkeys((self.zone.key, self.identity.zone, *ZONES)),
            "outage_filter": self.section in _OUTAGE_SECTIONS,
            "period": (values.get("start"), values.get("end")),
            "relative_times": relative_times,
            "clock": self.form.now,  # Unlike `now`, it does not follow `as_of`.
            "portal_has_data": Revision.objects.exists,  # Only an empty page calls it.
        }

    @cached_property
    def has_copies(self) -> bool:
        return Copy.objects.exists()

    def download_menu(self, **changes: QueryValue) -> dict[str, Any]:
        """Return the context for the download menu."""
        feed_changes = changes | dict.fromkeys(_NOT_FOR_FEEDS)
        feed_query = self.api_query(**feed_changes)
        kind = getattr(self.form, "kind", "outage")
        return {
            "offered": f"api:{kind}",
            "changes_query": f"kind={kind}&{feed_query}".rstrip("&"),
            "api_query": self.api_query(**changes),
            "feed_query": feed_query,
        }

    def api_query(self, **changes: QueryValue) -> str:
        """Return this page's filter as a query string for the API.

        A time that moves with the clock on the page does so in the query. Others are instants.
        """
        values = {}
        for name in (*self.controls, "as_of"):
            values[name] = self._api_value(name)
        # The API keeps every copy of an outage, unless it is told what pages do.
        if self.form.counts_by_default and self.has_copies:
            values["counts"] = "false" if self.form.cleaned_data.get("counts") is False else "true"
        for name, change in changes.items():
            if isinstance(change, datetime):
                values[name] = self._api_time(name, change)
            else:
                values[name] = change or ""
        parameters = {}
        for name, value in values.items():
            if value:
                parameters[name] = value
        has_relative_times = names_of_relative_times(QueryDict(urlencode(parameters)))
        if has_relative_times and self.zone.key != MARKET_TIME:
            parameters["tz"] = self.zone.key
        return urlencode(parameters, safe=":,")

    def moving_period(self) -> Span | None:
        """Return the period on show if the page chose it, at so many days from today."""
        return None

    def _api_time(self, name: str, instant: datetime) -> str:
        relative = self.form.relative_times.get(name)
        if relative and instant == self.form.cleaned_data[name]:
            return str(relative)
        period = self.moving_period()
        if period and (name, instant) in (("start", period.start), ("end", period.end)):
            return periods.from_today(instant, self.form.now, self.zone)
        return iso(instant)

    def _api_value(self, name: str) -> str:
        value = self.form.cleaned_data.get(name)
        if isinstance(value, datetime):
            return self._api_time(name, value)
        if isinstance(value, frozenset):
            return ",".join(sorted(value))
        return ",".join(filter(None, self.request.GET.getlist(name)))
