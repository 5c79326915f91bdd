"""Wording an alert at the moment when it is sent."""

from textwrap import shorten
from urllib.parse import urlencode

from django.conf import settings
from django.utils import timezone

from documents.formats.findings import plural
from documents.models import Identity, Message
from documents.queries import changes
from documents.queries.areas import Atlas
from documents.queries.chunks import revisions_that_fit
from documents.queries.published import by_ids
from portal.alerts.models import Subscription
from portal.messaging.addressing import link
from portal.messaging.alerts import digest_head, filters
from portal.messaging.alerts.entries import AlertEntry, entries_of
from portal.messaging.alerts.news import RevisionNews, as_json, news_of
from portal.messaging.alerts.state import AlertCategory, AlertState
from portal.messaging.alerts.titles import in_words, list_address
from portal.messaging.channels import MessageContent
from portal.messaging.chat import as_plain_text

LISTED_IN_MAIL = 100


def compose(message: Message) -> MessageContent | None:
    """Return what an alert says now, or None if nothing is left to tell."""
    state, ids = AlertState.of(message), message.revisions or []
    if message.channel == Message.Channel.EMAIL:
        return _mail(message.address, ids, state)
    with timezone.override(Identity.current().zone):
        news = news_of(ids)
        if not news:
            return None
        if message.channel == Message.Channel.WEBHOOK:
            return _payload(news, state, Atlas())
        return _chat(news, state, Atlas())


def _subject(news: list[RevisionNews], entries: list[AlertEntry], state: AlertState) -> str:
    count = plural(len(news) + state.omitted, "change")
    if state.category == AlertCategory.HISTORY and len(news) > 1:
        return f"Earlier notices were loaded: {count}"
    if state.daily:
        return f"Your daily digest: {count}"
    line = entries[0].line()
    if len(entries) > 1:
        line = f"{count}, first {line}"
    return shorten(line, 200, placeholder="…")


def _text(news: list[RevisionNews], entries: list[AlertEntry], state: AlertState) -> str:
    paragraphs = []
    for entry in entries:
        paragraphs.append("\n".join([*entry.lines(), f"{settings.PUBLIC_URL}{entry.path}"]))
    if state.omitted:
        paragraphs.append(f"And {state.omitted:,} more.")
    paragraphs += sorted({one.published.credit for one in news} - {""})
    return "\n\n".join(paragraphs)


def _chat(news: list[RevisionNews], state: AlertState, atlas: Atlas) -> MessageContent:
    entries = []
    for entry in entries_of(news, timezone.now(), atlas):
        plain_changes = [as_plain_text(change) for change in entry.changes]
        entries.append(AlertEntry(as_plain_text(entry.state), plain_changes, entry.path))
    # With one notice and a subject, a chat would show the same words twice.
    is_one_notice = len(entries) == 1 and not state.omitted
    subject = "" if is_one_notice else _subject(news, entries, state)
    return MessageContent(subject, _text(news, entries, state))


def _payload(news: list[RevisionNews], state: AlertState, atlas: Atlas) -> MessageContent:
    """Word a webhook's message. Its results are for programs, and its text is for people."""
    ids = [one.published.sequence for one in news]
    whole = {one.sequence: as_json(one, atlas) for one in by_ids(ids[: revisions_that_fit(ids)])}
    results = [
        one.brief(settings.PUBLIC_URL, atlas) | {"notice": whole.get(one.published.sequence)}
        for one in news
    ]
    data = {
        "cursor": news[-1].cursor,
        "results": results,
        "history": state.category == AlertCategory.HISTORY,
        "omitted": state.omitted,
    }
    text = _text(news, entries_of(news, timezone.now(), atlas), state)
    return MessageContent(plural(len(news), "published revision"), text, data)


def _mail(address: str, ids: list[int], state: AlertState) -> MessageContent | None:
    """Word a mail for those of its subscriptions that still stand."""
    own = Subscription.objects.filter(id__in=state.subscriptions, subscriber__email=address)
    standing = list(own.select_related("subscriber").order_by("id"))
    if not (settings.ALERTS and standing):
        return None
    forms = [filters.parse(one.filter) for one in standing]
    if len(standing) < len(state.subscriptions):
        pairs = changes.predecessors(changes.after(0).filter(id__among=ids))
        ids = changes.matches(pairs, (one for form in forms for one in form.selections()))
    state.omitted += len(ids[LISTED_IN_MAIL:])
    with timezone.override(standing[0].time_zone):
        news = news_of(ids[:LISTED_IN_MAIL])
        entries = entries_of(news, timezone.now(), forms[0].atlas)
        asked = [f"{in_words(form)}\n{settings.PUBLIC_URL}{list_address(form)}" for form in forms]
    if not news:
        return None

    secret = standing[0].subscriber.secret
    leave = f"{link('alerts:end', secret)}?{urlencode([('alert', one.id) for one in standing])}"
    reasons = "\n".join(asked)
    is_digest = state.daily and state.category == AlertCategory.NEWS
    head = digest_head.briefings(address, standing, state) if is_digest else []
    body = "\n\n".join([*head, _text(news, entries, state)])
    text = (
        f"{body}\n\n-- \nYou asked to hear of:\n{reasons}\n\n"
        f"Change your alerts: {link('alerts:manage', secret)}\nUnsubscribe: {leave}\n"
    )
    headers = {
        "List-Unsubscribe": f"<{leave}>",
        "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
    }
    return MessageContent(_subject(news, entries, state), text, headers=headers)
