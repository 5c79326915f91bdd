"""What all public pages have in common: parameters, the visitor's time zone and errors."""

from datetime import datetime
from typing import Any, ClassVar
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.utils import timezone
from django.views import View

from documents.formats.areas import MARKET_TIME
from documents.formats.periods import iso
from documents.models import Revision
from portal.filters.fields import Zone
from portal.filters.parameters import AsOf, Parameters, this_minute
from portal.public import instants
from portal.public.filterbar import filter_bar

ZONES = (
    "Europe/Brussels",
    "Europe/London",
    "Europe/Lisbon",
    "Europe/Helsinki",
    "Europe/Istanbul",
    "UTC",
)


class Page(View):
    """A page reads `takes` from its address. Unlike the API, it ignores what it does not know."""

    takes: ClassVar[type[Parameters]] = AsOf
    template: str
    section: ClassVar[str] = ""
    controls: ClassVar[tuple[str, ...]] = ()  # The fields in its filter bar.

    @staticmethod
    def is_public(query: QueryDict) -> bool:
        return True

    @staticmethod
    def speaks_of_now(query: QueryDict) -> bool:
        return not query.get("as_of", "").strip()

    def get(self, request: HttpRequest, **route: str) -> HttpResponse:
        self.zone, faults = ZoneInfo(MARKET_TIME), {}
        try:
            self.zone = Zone(required=False).clean(request.GET.get("tz")) or self.zone
        except ValidationError as error:
            faults["tz"] = error.messages[0]
        query: Any = instants.with_untouched_times(request.GET)
        request.GET = query
        self.form: Any = self.takes(query, self.zone)
        faults |= self.form.faults()
        instants.spell_out(self.form)
        self.as_of: datetime | None = self.form.cleaned_data.get("as_of")
        self.now = self.as_of or this_minute()
        with timezone.override(self.zone):
            context = {
                "section": self.section,
                "atlas": self.form.atlas,
                "zone": self.zone.key,
                "as_of": self.as_of,
                "now": self.now,
                "faults": faults,
                "filter_names": self.controls,
                "filter_bar": filter_bar(self.form, self.controls) if self.controls else None,
                "zones": dict.fromkeys((self.zone.key, *ZONES)),
                "outage_filter": self.section
                in ("calendar", "timeline", "availability", "outages"),
                "period": tuple(map(self.form.cleaned_data.get, ("start", "end"))),
                "portal_has_data": Revision.objects.exists,
            }
            if faults:
                return render(request, "public/bad_parameters.html", context, status=400)
            try:
                context |= self.content(**route)  # It may choose another template.
                return render(request, self.template, context)
            except Http404 as error:  # The visitor keeps their place in time.
                missing = {"title": "Not found", "advice": str(error)}
                return render(request, "error.html", context | missing, status=404)

    def content(self, **route: str) -> dict[str, Any]:
        raise NotImplementedError

    def offers(self, **changes: datetime | str | None) -> dict[str, str]:
        """What the download menu needs. A subscription outlasts the times that are on show."""
        lasting = changes | dict.fromkeys(("start", "end", "as_of", "published_before", "order"))
        return {
            "offered": f"api:{getattr(self.form, 'kind', 'outage')}",
            "api_query": self.api_query(**changes),
            "feed_query": self.api_query(**lasting),
        }

    def api_query(self, **changes: datetime | str | None) -> str:
        """This page's filter as the API takes it, with local times turned into instants."""
        values = {}
        for name in (*self.controls, "as_of"):
            value = self.form.cleaned_data.get(name)
            given = ",".join(filter(None, self.request.GET.getlist(name)))
            values[name] = ",".join(sorted(value)) if isinstance(value, frozenset) else given
        for name, change in changes.items():
            values[name] = iso(change) if isinstance(change, datetime) else change or ""
        return urlencode({name: value for name, value in values.items() if value}, safe=":,")
