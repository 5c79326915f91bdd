"""Notices as an Atom feed and as an iCalendar, for `portal.api.files`.

Both have one entry for each notice, with the same headline and summary.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from itertools import chain
from typing import Any, NamedTuple

from django.utils import feedgenerator, timezone
from django.utils.xmlutils import SimplerXMLGenerator

from documents.formats import codes
from documents.formats.findings import plural
from documents.formats.impact import breaks_in, deepest, steady_impact
from documents.formats.notice import Notice
from documents.formats.periods import EPOCH, iso, moment_at
from documents.formats.summaries import is_summary
from documents.models import Identity, Revision
from documents.queries.areas import Atlas
from documents.queries.changes import corrections, last_told, predecessors, revision_names
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection
from portal.kinds import headlines
from portal.kinds.changes import as_news
from portal.wording import words

Address = Callable[[Published], str]

_MOST_BREAKS = 10  # An entry lists this many, and counts the others.
_OPEN_END = datetime(2100, 1, 1, tzinfo=UTC)
# A calendar must have a component, even when it has no event.
_UTC = (
    b"BEGIN:VTIMEZONE\r\nTZID:UTC\r\nBEGIN:STANDARD\r\nDTSTART:19700101T000000\r\n"
    b"TZOFFSETFROM:+0000\r\nTZOFFSETTO:+0000\r\nEND:STANDARD\r\nEND:VTIMEZONE\r\n"
)


class _News(NamedTuple):
    """What a revision changed, and how its outage stood when it was published.

    Neither depends on the clock, so a feed keeps its ETag until the data changes.
    """

    change: str
    standing: str = ""  # Only an active outage whose figure varies has it. A title says the rest.
    was_running: bool = False


def _news(revisions: Sequence[Published]) -> list[_News]:
    """Return the news of each revision, with times in the active zone."""
    rows = Revision.objects.filter(id__among=[published.sequence for published in revisions])
    earlier_ids = predecessors(rows)
    earlier_revisions = summaries(filter(None, earlier_ids.values()))
    earlier = {}
    for published in earlier_revisions:
        earlier[published.sequence] = published.notice
    news = []
    for published in revisions:
        notice, published_at = published.notice, published.published_at
        earlier_id = earlier_ids[published.sequence]
        before = earlier[earlier_id] if earlier_id else None
        if before and notice.compiled:  # The feed's copy may lack what later downloads replace.
            notice = summaries([published.sequence])[0].notice
        change = as_news(before, notice)

        if notice.status != "active" or steady_impact(notice) or deepest(notice) is None:
            news.append(_News(change))
            continue
        was_running = notice.reach().overlaps(moment_at(published_at))
        if was_running and any(is_summary(series) for series in notice.series):
            notice = summaries([published.sequence], moment_at(published_at))[0].notice
        standing = ", ".join(headlines.standing(notice, published_at, words.moment))
        news.append(_News(change, standing, was_running))
    return news


def _headline(published: Published, news: _News, atlas: Atlas, times: str = "") -> str:
    """Return a title like `Heron 1 (BE, 900 MW out at its deepest, planned)`."""
    notice = published.notice
    about = [words.places(notice, published.areas, atlas)]
    if news.was_running:  # Its deepest step may be over, and would hide what is out.
        about.append(news.standing)
    else:
        about += [headlines.overall(notice), times]
    if notice.planned is not None:
        about.append(words.nature(notice))

    headline = headlines.title(notice)
    if any(about):
        headline += f" ({', '.join(filter(None, about))})"
    if notice.status != "active":
        return f"{notice.status.capitalize()}: {headline}"
    return headline


def _times(notice: Notice) -> str:
    """Return a notice's start and end, as an entry in a reader has no other place for them."""
    if notice.end_at is None:
        return f"from {words.moment(notice.start_at)}"
    return words.from_until(notice.start_at, notice.end_at)


def _summary(published: Published, news: _News) -> str:
    notice = published.notice
    until = iso(notice.end_at) if notice.end_at else "an open end"
    kind = codes.DOCUMENT_TYPES.title(notice.type)
    lines = [f"{news.change}."]
    if news.standing:
        lines.append(f"As of {words.moment(published.published_at)}: {news.standing}.")
    lines.append(f"{kind} from {iso(notice.start_at)} to {until}.")
    breaks = breaks_in(notice)
    for start, end in breaks[:_MOST_BREAKS]:
        lines.append(f"Not out from {iso(start)} to {iso(end)}.")
    others = breaks[_MOST_BREAKS:]
    if others:
        lines.append(f"It has {plural(len(others), 'more break')}.")
    reasons = list(notice.reasons)
    for series in notice.series:
        reasons += series.reasons
    reason_texts = []
    for code, text in reasons:
        reason_texts.append(text or codes.REASONS.title(code))
    lines += dict.fromkeys(reason_texts)  # Several series often give the same reason.
    lines += [published.credit, f"Revision {notice.number} of {notice.mrid}."]
    return "\n".join(filter(None, lines))


class _Atom(feedgenerator.Atom1Feed):
    def latest_post_date(self) -> datetime:
        """Date an empty feed with a constant, where Django would use the current time.

        The same selection must give the same bytes, so that a reader's conditional request works.
        """
        return super().latest_post_date() if self.items else EPOCH

    def add_root_elements(self, handler: SimplerXMLGenerator) -> None:
        super().add_root_elements(handler)
        following = self.feed["following"]
        if following:
            handler.addQuickElement("link", None, {"rel": "next", "href": following})


def atom(
    matches: Sequence[Published],
    selection: Selection,
    atlas: Atlas,
    address: Address,
    *,
    title: str,
    feed_url: str,
    page: str,
    following: str | None,
) -> bytes:
    """Return an Atom feed, in which each notice is as it stands now.

    A revision that an alert would tell of gives the entry a new id, so that a reader shows it as
    unread. Any other only brings the last entry up to date.
    """
    identity = Identity.current()
    feed = _Atom(
        title,
        page,
        "",
        feed_url=feed_url,
        feed_guid=feed_url,
        author_name=identity.name,
        author_email=identity.contact or None,
        feed_copyright=identity.terms or None,
        following=following,
    )
    last_alerted = last_told([published.sequence for published in matches], selection)
    names = revision_names(last_alerted.values())
    with timezone.override(identity.zone):
        for published, news in zip(matches, _news(matches), strict=True):
            revision_name = names[last_alerted[published.sequence]]
            feed.add_item(
                title=_headline(published, news, atlas, _times(published.notice)),
                link=address(published),
                description=escape(_summary(published, news)).replace("\n", "<br>"),
                unique_id=f"urn:gridnotice:{published.id}:{revision_name}",
                pubdate=published.published_at,
                updateddate=published.published_at,
                categories=[published.notice.status],
                item_copyright=published.credit or None,
            )
    return feed.writeString("utf-8").encode()


def calendar(
    chunks: Iterable[list[Published]], atlas: Atlas, address: Address, title: str
) -> Iterator[bytes]:
    """Return the notices as an iCalendar stream.

    An event keeps its UID, and its SEQUENCE rises with each revision and each correction.
    """
    zone = Identity.current().zone
    events = chain.from_iterable(_events(chunk, atlas, address, zone) for chunk in chunks)
    return icalendar(title, events)


def _events(
    chunk: list[Published], atlas: Atlas, address: Address, zone: str
) -> list[dict[str, Any]]:
    corrected = corrections(published.id for published in chunk)
    events = []
    with timezone.override(zone):
        for published, news in zip(chunk, _news(chunk), strict=True):
            notice = published.notice
            events.append(
                {
                    "uid": f"{published.id}@gridnotice",
                    "sequence": notice.number + len(corrected.get(published.id, ())),
                    "dtstamp": published.published_at,
                    "last-modified": published.published_at,
                    "dtstart": notice.start_at,
                    "dtend": _end(notice),
                    "status": "CONFIRMED" if notice.status == "active" else "CANCELLED",
                    "summary": _headline(published, news, atlas),
                    "description": _summary(published, news),
                    "url": address(published),
                }
            )
    return events


def _end(notice: Notice) -> datetime | None:
    """Return an event's end. An open end becomes a distant one, as no end means an instant."""
    end = notice.end_at or _OPEN_END
    return end if end > notice.start_at else None


def icalendar(title: str, events: Iterable[dict[str, Any]]) -> Iterator[bytes]:
    """Yield a calendar, event by event. Each event is a dict of iCalendar's properties."""
    # The library is slow to import, and rarely needed.
    from icalendar import Calendar, vDatetime, vText
    from icalendar.parser import Contentline

    head = Calendar()
    head.add("prodid", "-//Gridnotice//EN")
    head.add("version", "2.0")
    head.add("x-wr-calname", title)
    terms = Identity.current().terms
    if terms:
        head.add("x-wr-caldesc", terms)
    opening, closing, _ = head.to_ical().partition(b"END:VCALENDAR\r\n")
    yield opening + _UTC
    # The library escapes and folds each line. Its `Event` would take twice as long over the same.
    for values in events:
        lines = [b"BEGIN:VEVENT"]
        for name, value in values.items():
            if value is None:
                continue
            if isinstance(value, datetime):
                text = vDatetime(value.astimezone(UTC)).to_ical().decode()  # type: ignore[no-untyped-call]
            elif name == "url":
                text = value
            else:
                text = vText(str(value).replace("\r", "")).to_ical().decode()
            lines.append(Contentline(f"{name.upper()}:{text}").to_ical())  # type: ignore[no-untyped-call]
        yield b"\r\n".join([*lines, b"TRANSP:TRANSPARENT", b"END:VEVENT", b""])
    yield closing
