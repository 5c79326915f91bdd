"""A provider's own notices of the kinds that have a form: the lists, and the page of each."""

from typing import Any

from django.db.models import Q
from django.http import Http404

from documents.formats.kinds import OUTAGE_KINDS
from documents.models import Revision
from documents.queries import providers
from documents.queries.lateness import verdict_of
from documents.queries.published import Published, load, summaries
from documents.queries.search import Search
from portal.backoffice.base import NOTHING, OfficeView
from portal.backoffice.drafts import approval
from portal.backoffice.forwarding.summaries import for_notice
from portal.backoffice.office import Office
from portal.kinds import OFFICE_FORMS, PUBLIC
from portal.public.history import History
from portal.public.series_pages import paged, shown_on

TITLES = {name: PUBLIC[name].pages.label for name in OFFICE_FORMS}


def revisions_of(office: Office, kind: str, id: str) -> list[Published]:
    lineage = providers.notices(office.provider, kind).filter(document=id)
    revisions = load(lineage.oldest_first(), masked=False)
    if not revisions:
        raise Http404(NOTHING)
    return revisions


def notice_context(
    office: Office, shown: Published, before: Published | None, page: int = 1
) -> dict[str, Any]:
    """Return the template context that `parts/notice.html` needs."""
    notice, earlier = shown.notice, before.notice if before else None
    series_page = paged(notice, page)
    return {
        "series_page": series_page,
        "shown": shown,
        "body": OFFICE_FORMS[notice.kind].body,
        "notice": notice,
        "verdict": verdict_of(shown.sequence) if shown.due_at else None,
        "public": Revision.objects.public().filter(id=shown.sequence).exists(),
        "charted": shown_on(series_page, shown, earlier, office.atlas, office.now),
    }


class ProviderNoticeListView(OfficeView):
    template = "backoffice/notices.html"
    section = "notices"

    def content(self) -> dict[str, Any]:
        kind, current = self.kwargs["kind"], self.asked("show") != "all"
        rows = providers.notices(self.provider, kind).current()
        if current:
            rows = rows.filter(status="active", reach_end_at__gt=self.office.now)
        text = self.asked("q")
        if text:
            rows = rows.filter(
                Search(text, masked=False).condition() | Q(document__mrid__icontains=text)
            )
        order = ("start_at" if current else "-start_at", "id")
        page = self.paged(rows.order_by(*order).values_list("id", flat=True))
        shown = summaries(page, masked=False)
        return {
            "kind": kind,
            "kinds": TITLES,
            "title": TITLES[kind],
            "office_form": OFFICE_FORMS[kind],
            "current": current,
            "page": page,
            "rows": shown,
            "claimable": self._claimable() if kind in OUTAGE_KINDS else 0,
        }

    def _claimable(self) -> int:
        return providers.claimable(self.provider).filter(reach_end_at__gt=self.office.now).count()


class ProviderNoticeView(OfficeView):
    template = "backoffice/notice.html"
    section = "notices"

    def content(self) -> dict[str, Any]:
        id, now = self.kwargs["id"], self.office.now
        revisions = providers.notices(self.provider, self.kwargs["kind"]).filter(document=id)
        history = History(revisions.oldest_first(), now, masked=False)
        if not history.entries:
            raise Http404(NOTHING)

        submissions_by_number = providers.publications(self.provider, id)
        history_rows = []
        for entry, changes in history.with_changes(len(history.entries) - 1):
            history_rows.append((entry, changes, submissions_by_number.get(entry.number)))

        notice = history[-1].notice
        page = self.asked("page")
        page_number = int(page[:9]) if page.isdecimal() else 1
        return notice_context(self.office, history[-1], None, page_number) | {
            "history": history_rows,
            "taken_over": revisions.exclude(takeover=None).order_by("number").last(),
            **for_notice(self.provider, id),
            "running": notice.start_at < now and (notice.end_at is None or now < notice.end_at),
            "waiting_changes": approval.waiting_for(self.provider, id),
            "office_form": OFFICE_FORMS[notice.kind],
        }
