"""Playing the demo as its providers would have sent it, each upload at its own time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from django.conf import settings

from documents.models import Area, Message, Party, Revision
from documents.models.writing import writing
from ingest import drafting
from ingest.demo import auctions, cast, generate
from ingest.monitor import passes
from ingest.pipeline import (
    BATCH_DOCUMENTS,
    UNCHANGED,
    Outcome,
    Upload,
    import_documents,
    submit,
    submit_all,
)
from ingest.sources import Source


def play(now: datetime, seed: int) -> Iterator[Outcome]:
    """Load the demo's register and submit its documents. Yield the outcome of each."""
    providers = _register_providers()
    table = Source("resources.csv", cast.register_table(), table=True)
    for outcome in import_documents([table]):
        yield replace(outcome, note="")

    stored = Revision.objects.filter(document__sender__in=providers)
    sent = set(stored.values_list("document__mrid", "number"))
    uploads = []
    for notice in sorted(generate.notices(now, seed), key=lambda notice: notice.created_at):
        if (notice.mrid, notice.number) in sent:
            yield Outcome(notice.mrid, UNCHANGED)
        else:
            data = drafting.as_upload(notice)
            name = f"{notice.mrid}-r{notice.number}.xml"
            uploads.append(Upload(providers[notice.sender], data, name, notice.created_at))
    for start in range(0, len(uploads), BATCH_DOCUMENTS):
        yield from submit_all(uploads[start : start + BATCH_DOCUMENTS])
    yield from import_documents(generate.auction_results(now, settings.PORTAL_EIC, seed))
    yield from _submit_auctions(providers[cast.GRID_OPERATOR], now, seed)
    # The monitor records the missed deadlines. Its messages are not sent, because the providers are
    # fictional and the messages would only fill the log.
    passes.run(now)
    Message.objects.filter(recipient__in=providers).update(due_at=None)


def _submit_auctions(provider: Party, now: datetime, seed: int) -> Iterator[Outcome]:
    """Submit the auction documents one by one, since capacity data needs its allocation stored."""
    sent = set(provider.submissions.values_list("mrid", flat=True))
    for at, mrid, data in sorted(auctions.uploads(now, settings.PORTAL_EIC, seed)):
        if mrid in sent:
            yield Outcome(mrid, UNCHANGED)
        elif at <= now:
            yield submit(Upload(provider, data, f"{mrid}.xml", at))


@writing()
def _register_providers() -> dict[str, Party]:
    providers = {}
    for code, name in cast.FICTIONAL_PARTIES.items():
        defaults = {"name": name, "is_provider": True}
        providers[code], _ = Party.objects.update_or_create(code=code, defaults=defaults)
        providers[code].areas.set(Area.objects.filter(code__in=cast.areas_of(code)))
    return providers
