"""What the dashboard, a notice's page and the lists show of passing on to ENTSO-E."""

from collections.abc import Iterable
from typing import NamedTuple

from documents.formats.notice import Notice
from documents.models import Forwarding, Party
from documents.queries import forwarding as queries
from documents.queries.published import by_sequence, summaries
from portal.kinds import OFFICE_FORMS

SHOWN = 10


class ForwardingRow(NamedTuple):
    forwarding: Forwarding
    notice: Notice
    is_settled: bool

    @property
    def has_page(self) -> bool:
        return self.notice.kind in OFFICE_FORMS


class ForwardingSummary(NamedTuple):
    """The dashboard's part: how many revisions need attention, and the newest of them."""

    number_failed: int
    rows: list[ForwardingRow]
    hold_up: str


def with_notices(forwardings: Iterable[Forwarding]) -> list[ForwardingRow]:
    listed = list(forwardings)
    revision_ids = [forwarding.revision_id for forwarding in listed]
    revisions = by_sequence(summaries(revision_ids, masked=False))
    unsettled = Forwarding.objects.filter(revision__in=revision_ids).unsettled()
    unsettled_ids = set(unsettled.values_list("id", flat=True))
    rows = []
    for forwarding in listed:
        notice = revisions[forwarding.revision_id].notice
        rows.append(ForwardingRow(forwarding, notice, forwarding.id not in unsettled_ids))
    return rows


def hold_up(provider: Party) -> str:
    """Return why nothing of this provider goes to ENTSO-E at present, or "" if it does."""
    if not queries.is_on_for(provider.code):
        return "Your notices are not passed on to ENTSO-E. The operator can switch that on."
    if queries.held_since():
        return (
            "This portal was restored from a backup. Nothing is passed on to ENTSO-E until the "
            "operator releases it. Upload what is urgent by hand."
        )
    return ""


def forwardings_to_see_to(provider: Party) -> ForwardingSummary | None:
    """Return None for a provider that has nothing to do with forwarding."""
    own = queries.of_provider(provider)
    if not (queries.is_on_for(provider.code) or own.exists()):
        return None
    failed = own.needing_attention().order_by("-id")
    return ForwardingSummary(failed.count(), with_notices(failed[:SHOWN]), hold_up(provider))


def for_notice(provider: Party, id: str) -> dict[str, object]:
    """Return the template context of a notice's page."""
    forwardings = queries.of_provider(provider).filter(document=id).order_by("-number", "-id")
    return {
        "forwardings": list(forwardings),
        "failed_forwarding": forwardings.needing_attention().first(),
    }
