"""What a provider can show a regulator: each revision and each obligation of a period."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Q

from documents.formats.items import title_of
from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.periods import Span
from documents.models import Mode, Party, Revision
from documents.queries import providers
from documents.queries.areas import Atlas
from documents.queries.compliance import Deadline, of_notice, of_obligation
from documents.queries.lateness import judged
from documents.queries.obligation_order import in_calendar_order


def records(provider: Party, span: Span, now: datetime) -> list[Deadline]:
    """Return each submitted revision and each obligation that touches a period, in order of time.

    A document's first upload carries its deadline and its state, as Compliance has them.
    """
    lines = [*_of_revisions(provider, span), *_of_obligations(provider, span, now)]
    return sorted(lines, key=lambda line: line.delivered_at or line.due_at or now)


def _of_revisions(provider: Party, span: Span) -> Iterator[Deadline]:
    of_provider = Revision.objects.filter(document__sender=provider, kind__in=PUBLIC_KINDS)
    about_it = Q(reach_start_at__lt=span.end, reach_end_at__gt=span.start)
    received_in_it = Q(received_at__gte=span.start, received_at__lt=span.end)
    due_in_it = Q(due_at__gte=span.start, due_at__lt=span.end)
    touching = of_provider.filter(about_it | received_in_it | due_in_it, mode=Mode.SUBMIT)
    revisions = of_provider.filter(document__in=touching.values("document"))
    deadlines = {}  # These are by the id of each document's first upload.
    for notice in judged(revisions.current()):
        deadlines[notice.verdict.first_upload] = of_notice(notice)

    seen = set()
    uploads = revisions.filter(mode=Mode.SUBMIT).order_by("id")
    columns = ("id", "document", "type", "document__mrid", "received_at")
    for id, document, type, mrid, received_at in uploads.values_list(*columns):
        if id in deadlines:
            yield deadlines[id]._replace(item=title_of(type))
        else:
            yield Deadline(
                provider=provider.code,
                provider_name=str(provider),
                item=title_of(type),
                subject=mrid,
                due_at=None,
                delivered_at=received_at,
                state="revision" if document in seen else "published",
                reference=id,
            )
        seen.add(document)


def _of_obligations(provider: Party, span: Span, now: datetime) -> Iterator[Deadline]:
    delivering_in_it = Q(allocation__start_at__lt=span.end, allocation__end_at__gt=span.start)
    due_in_it = Q(due_at__gte=span.start, due_at__lt=span.end)
    obligations = providers.obligations(provider).filter(delivering_in_it | due_in_it)
    atlas = Atlas()
    for obligation in in_calendar_order(obligations.select_related("allocation", "provider")):
        yield of_obligation(obligation, atlas, now)
