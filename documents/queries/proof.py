"""What a provider can show a regulator: each revision and each obligation of a period."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Case, Q, When

from documents.formats.items import title_of
from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.periods import Span
from documents.models import Mode, Party, Revision, Takeover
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
    published_in_it = Q(published_at__gte=span.start, published_at__lt=span.end)
    # An adopted revision was sent when it was published, and not on the day of its adoption.
    is_adopted = Q(takeover=Takeover.ADOPTED)
    sent_in_it = (received_in_it & ~is_adopted) | (published_in_it & is_adopted)
    due_in_it = Q(due_at__gte=span.start, due_at__lt=span.end)
    touching = of_provider.filter(about_it | sent_in_it | due_in_it, mode=Mode.SUBMIT)
    revisions = of_provider.filter(document__in=touching.values("document"))
    deadlines = {}  # These are by the id of each document's first upload.
    for notice in judged(revisions.current()):
        deadlines[notice.verdict.first_upload] = of_notice(notice)

    seen = set()
    sent = Case(When(is_adopted, then="published_at"), default="received_at")
    uploads = revisions.filter(mode=Mode.SUBMIT).annotate(sent_at=sent)
    columns = ("id", "document", "type", "document__mrid", "sent_at")
    rows = uploads.order_by("sent_at", "number", "id").values_list(*columns)
    for id, document, type, mrid, sent_at in rows:
        if id in deadlines:
            yield deadlines[id]._replace(item=title_of(type))
        else:
            yield Deadline(
                provider=provider.code,
                provider_name=str(provider),
                item=title_of(type),
                subject=mrid,
                due_at=None,
                delivered_at=sent_at,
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
