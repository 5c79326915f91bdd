"""The page that lists the notices behind a total's doubts, and lets the reader leave them out."""

from typing import Any, NamedTuple

from django.core.exceptions import BadRequest

from documents.formats.notice import Notice
from documents.formats.periods import Span, iso
from documents.models.lengths import OPEN_ENDED_DAYS
from documents.queries import flags
from documents.queries.doubts import DoubtedNotice
from documents.queries.published import Published, by_sequence, summaries
from portal.policy import Audience, Policy
from portal.public.base import speaks_of_now
from portal.public.notices import Paged
from portal.public.outages import outage_filters_without
from portal.public.windows import WindowView
from portal.sums.doubts import doubt_list
from portal.sums.parameters import AvailabilityFilter, BacktestTooLong, is_a_long_sum

ROWS = 100
# Each doubt has a title and a meaning.
_EXPLANATIONS = {
    flags.NO_NOMINAL_POWER: (
        "No nominal power",
        "Nothing gives its size, so it is not in the total.",
    ),
    flags.ABOVE_REGISTER: (
        "Above the register",
        "Its nominal power is far above the register’s, which the total uses instead.",
    ),
    flags.OPEN_ENDED: (
        "Open-ended",
        "It lasts over three years, or has no real end. Such a unit is usually closed.",
    ),
    flags.HISTORY_MISSING: (
        "History missing",
        "It was first seen later, but may have been known by then. The total lacks it.",
    ),
    flags.POSSIBLE_COPY: (
        "Possible copy",
        "Another source has the same zone, times and MW under another code, and both count.",
    ),
}
_PARAMETERS_OF_THE_SUM = ("known_at", "days_before", "hours_before", "resolution", "align")
_NOT_IN_THE_TOTAL = (flags.NO_NOMINAL_POWER, flags.HISTORY_MISSING)


class DoubtRow(NamedTuple):
    doubted: DoubtedNotice
    published: Published
    title: str
    without_it: str  # The value of `exclude_resource` that leaves it out too, if there is one.


class DoubtsPageParameters(AvailabilityFilter, Paged):
    pass


class DoubtsPageView(WindowView):
    takes = DoubtsPageParameters
    form: DoubtsPageParameters
    template = "public/doubts.html"
    section = "availability"
    controls = outage_filters_without("status")
    policy = Policy(Audience.PUBLIC, heavy=is_a_long_sum, of_now=speaks_of_now, may_be_framed=True)

    def content(self, **route: str) -> dict[str, Any]:
        span = self.window()
        try:
            notices, caveats = doubt_list(self.form, span)
        except BacktestTooLong as error:
            raise BadRequest(f"{error.parameter}: {error}") from None
        page = self.form.page_of(notices, ROWS)
        shown = by_sequence(summaries({doubted.sequence for doubted in page}))
        rows = []
        for doubted in page:
            published = shown[doubted.sequence]
            title, _ = _EXPLANATIONS[doubted.doubt]
            rows.append(
                DoubtRow(doubted, published, title, self._without(doubted, published.notice))
            )
        explanations = []
        for count in caveats.doubts:
            explanations.append((count, *_EXPLANATIONS[count.doubt]))
        other_flags = self.form.cleaned_data["flag"]
        return self.navigation(span) | {
            "page": page,
            "doubts_query": self._download_query(span),
            "rows": rows,
            "explanations": explanations,
            "caveats": caveats._replace(doubts=(), undatable=None, left_out=None),
            "gate": self.form.gate(span),
            "open_ended_days": OPEN_ENDED_DAYS,
            "without_above_register": ",".join(sorted({*other_flags, f"-{flags.ABOVE_REGISTER}"})),
        }

    def _download_query(self, span: Span) -> str:
        of_the_sum = {name: self.request.GET.get(name) for name in _PARAMETERS_OF_THE_SUM}
        return self.api_query(
            start=iso(span.start), end=iso(span.end), tz=self.zone.key, **of_the_sum
        )

    def _without(self, doubted: DoubtedNotice, notice: Notice) -> str:
        if doubted.doubt in _NOT_IN_THE_TOTAL:
            return ""
        codes = set(self.form.cleaned_data["exclude_resource"])
        for series in notice.series:
            code = notice.what_is_out(series)
            if not code:
                return ""
            codes.add(code)
        return ",".join(sorted(codes))
