"""The list of outages, and the page of one."""

from contextlib import suppress
from typing import Any

from django.conf import settings

from documents.formats.writer import CannotWrite
from documents.queries.downloads import download
from documents.queries.published import Published
from documents.queries.related import neighbours, opposite
from portal.parameters import OutageFilter
from portal.public.notices import NoticeDetail, NoticeList, Paged

OUTAGE_CONTROLS = (
    *("q", "area", "type", "fuel", "planned", "status", "min_mw", "start", "end"),
    *("resource", "mrid", "published_after", "published_before"),
)


class ListParameters(OutageFilter, Paged):
    pass


class OutageList(NoticeList):
    takes = ListParameters
    template = "public/outage_list.html"
    section = "outages"
    controls = OUTAGE_CONTROLS


class OutageDetail(NoticeDetail):
    kind = "outage"
    template = "public/outage_detail.html"
    section = "outages"

    def content(self, **route: str) -> dict[str, Any]:
        content = super().content(**route)
        shown: Published = content["shown"]
        with suppress(CannotWrite):
            download(shown, settings.PORTAL_EIC, "3:0")
            content["older_version"] = "3:0"
        content["opposite"] = [(p, self.charted(p.notice)) for p in opposite(shown, self.as_of)]
        content["neighbours"] = neighbours(shown, self.as_of)
        return content
