"""The parameters of the briefing, which its page and its route share."""

from datetime import tzinfo
from typing import Any

from django import forms
from django.utils import timezone

from documents.formats.localtime import DAY
from documents.queries.briefing import Briefing
from portal.filters.fields import Instant, Zone
from portal.filters.parameters import this_minute
from portal.kinds.outage import OutageFilter
from portal.sums.outlook import refuse_a_later_compare


class BriefingFilter(OutageFilter):
    status = start = end = None  # type: ignore[assignment]  # It has periods of its own.
    compare = Instant(
        help_text="Changes count from this time: by default 24 hours before now, or before `as_of`."
    )
    tz = Zone(help_text="The time zone whose calendar it follows, Europe/Brussels by default.")

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        refuse_a_later_compare(self)
        since = values.get("compare")
        if since and not values.get("as_of") and since > timezone.now():
            self.add_error("compare", "It is in the future. Choose a time that has passed.")
        return values

    def briefing(self, zone: tzinfo) -> Briefing:
        values = self.cleaned_data
        values["start"] = values["end"] = None  # `selection` reads them.
        now = values["as_of"] or this_minute()
        since = values["compare"] or now - DAY
        return Briefing(self.selection(), since, now, zone, self.atlas)


class BriefingPageParameters(BriefingFilter):
    figure = forms.CharField(help_text="The key of the figure whose notices are open.")
