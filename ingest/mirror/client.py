"""An HTTP client for another platform, which paces and retries its requests.

An answer counts as "no data" only if the platform says so in its own words.
"""

import io
import re
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import NamedTuple, TypeVar
from urllib.parse import quote, quote_plus

import httpx

from documents.formats import parsing
from documents.formats.acknowledgement import ACKNOWLEDGEMENT
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable
from documents.formats.recognise import says_no_data
from documents.formats.sources.declaration import Credentials, DataSource, FeedPage
from documents.models import Upstream
from ingest.addresses import http_client
from ingest.archives import ZIP_MARKS, Archive, Damaged
from ingest.sources import Source, messages, printable

TRIES = 5
LONGEST_WAIT = 70  # This is in seconds. A longer wait is left to a later pass.
LONGEST_REST = 86_400  # No Retry-After header is obeyed for more seconds than this.
BAN = 600  # The Transparency Platform bans a client for this many seconds after too many requests.
TIMEOUT = 300  # It may take this long to answer.
MOST_PAGES = 10_000  # A feed that has more for one request is taken to have no last one.
# The token goes in a header, so that it is in no URL that might be logged.
PLATFORM_CREDENTIALS = Credentials(header="SECURITY_TOKEN")

_TOO_LONG = "larger than maximum allowed period"
_STATED_LIMIT = re.compile(rf"{_TOO_LONG} \W?(PT?)([1-9][0-9]{{0,3}})([YMWDH])\b")
# A month is as short as February here, so that a window fits wherever it starts.
_LENGTHS = {
    "PY": timedelta(days=360),
    "PM": timedelta(days=28),
    "PW": timedelta(days=7),
    "PD": timedelta(days=1),
    "PTH": timedelta(hours=1),
}

T = TypeVar("T")


class UpstreamError(Exception):
    """A request failed."""


class Banned(UpstreamError):
    """The platform wants no more requests for now, or does not know this client."""


class RequestRefused(UpstreamError):
    """The platform is working, but refuses this request."""


class RequestTooBroad(RequestRefused):
    """The request matches too much, and must be narrowed."""


class PeriodTooLong(RequestTooBroad):
    """The platform takes no period over `longest` for this query, however little it matches."""

    def __init__(self, message: str, longest: timedelta) -> None:
        super().__init__(message)
        self.longest = longest


class WholeFeed(NamedTuple):
    """The messages of a feed, and the headers that ask for it only if it has changed since."""

    messages: list[Source]
    conditions: dict[str, str]


def _conditions_from(response: httpx.Response) -> dict[str, str]:
    conditions = {}
    for validator, condition in (("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")):
        value = response.headers.get(validator, "")
        if value and value.isascii() and value.isprintable():
            conditions[condition] = value
    return conditions


def _stated_limit(reason: str) -> timedelta | None:
    """Return the limit in words such as "is larger than maximum allowed period 'P1M'"."""
    match = _STATED_LIMIT.search(reason)
    if match is None:
        return None
    prefix, count, unit = match.groups()
    length = _LENGTHS.get(prefix + unit)
    return length * int(count) if length else None


def _requested_rest(response: httpx.Response) -> int | None:
    """Return for how many seconds an answer asks the client to send nothing, if it does."""
    retry_after = response.headers.get("Retry-After", "")
    if retry_after.isdecimal():
        # `int` refuses a very long row of digits, and nine are more than enough.
        return min(int(retry_after[:9]), LONGEST_REST)
    if response.status_code == 429:
        return BAN
    return None


def _error_for(status: int, reason: str) -> UpstreamError:
    """Return the error that an acknowledgement stands for. Only its words tell the cases apart."""
    message = f"It answered HTTP {status}: {reason}"
    if status == 401:
        return Banned(message)
    longest = _stated_limit(reason)
    if longest:
        return PeriodTooLong(message, longest)
    if _TOO_LONG in reason or "exceeds" in reason or "offset" in reason.lower():
        return RequestTooBroad(message)
    if status == 400:
        return RequestRefused(message)
    return UpstreamError(message)


class UpstreamClient:
    """Sends the requests of one pass, no faster than the mirror's rate allows.

    When the upstream asks for a pause, `rest` is called with its seconds, so that later passes can
    keep to it too.
    """

    def __init__(self, upstream: Upstream, rest: Callable[[float], None]) -> None:
        self.url = upstream.url
        self.token = upstream.token
        self._rest = rest
        self.gap = 60 / upstream.requests_per_minute  # These are the seconds between requests.
        self.http = http_client(self.url, TIMEOUT)
        # The pass before this one may have sent a request just now.
        self._next_at = time.monotonic() + self.gap

    def fetch(self, query: Mapping[str, str]) -> list[Source]:
        """Return the documents in the answer to one request. Raises UpstreamError."""
        read = partial(self._documents, document_type=query["documentType"])
        return self._get(self.url, query, PLATFORM_CREDENTIALS, read)

    def pages_of(
        self, source: DataSource, query: dict[str, str], about: str
    ) -> Iterator[list[Source]]:
        """Yield the messages on each page of a source's feed. Raises UpstreamError.

        `about` says what is asked for, in the names of the messages.
        """

        def read(name: str, response: httpx.Response) -> tuple[httpx.Response, list[Source]]:
            return response, self._messages(name, response, source)

        feed = source.feed
        assert feed is not None
        address = self._address(source, feed.path)
        previous_body = None
        for number in range(1, MOST_PAGES + 1):
            name = f"{self.url} {about}"
            if number > 1:
                name += f" page {number}"
            response, page = self._get(address, query, feed.credentials, partial(read, name))
            if response.content == previous_body:
                raise UpstreamError("It sent the same page twice, so it does not page.")
            yield page

            if feed.next_page is None:
                return
            try:
                next_query = feed.next_page(FeedPage(query, response.headers, response.content))
            except (LookupError, ValueError) as error:
                details = self._scrubbed(repr(error))
                raise UpstreamError(f"It does not say which page is next: {details}.") from None
            if next_query is None:
                return
            query = next_query
            previous_body = response.content
        raise UpstreamError(f"It has over {MOST_PAGES:,} pages for one request.")

    def whole_feed(
        self, source: DataSource, about: str, conditions: Mapping[str, str]
    ) -> WholeFeed | None:
        """Return a feed of one page, or None if it has not changed. Raises UpstreamError."""
        feed = source.feed
        assert feed is not None

        def read(response: httpx.Response) -> WholeFeed | None:
            if response.status_code == 304 and conditions:
                return None
            if response.status_code in (401, 403, 406) and not feed.credentials:
                raise UpstreamError(
                    f"It refuses this client, with HTTP {response.status_code}. Gridnotice gives "
                    "its own name, and does not pass for a browser. Ask the platform for access, "
                    "or save the feed and import it."
                )
            found = self._messages(f"{self.url} {about}", response, source)
            return WholeFeed(found, _conditions_from(response))

        return self._get(self._address(source, feed.path), {}, feed.credentials, read, conditions)

    def _messages(self, name: str, response: httpx.Response, source: DataSource) -> list[Source]:
        body = self._body(response)
        if not any(reader.owns(body) for reader in source.readers):
            raise UpstreamError(f"It answered, but with no messages of {source.title}.")
        return messages(name, body, source)

    def unit_list_of(self, source: DataSource) -> Source:
        """Return a source's list of units. Raises UpstreamError."""
        unit_list = source.unit_list
        feed = source.feed
        assert unit_list is not None and feed is not None
        address = self._address(source, unit_list.path)
        body = self._get(address, {}, feed.credentials, self._body)
        if not unit_list.owns(body):
            raise UpstreamError(f"It answered, but with no list of the units of {source.title}.")
        return Source(address, body, version=unit_list.version)

    def _address(self, source: DataSource, path: str) -> str:
        """Return the address of a path. The operator may have given the feed's own, or its base."""
        assert source.feed is not None
        if not path:
            return self.url
        return self.url.rstrip("/").removesuffix(source.feed.path) + path

    def _body(self, response: httpx.Response) -> bytes:
        if response.status_code != 200:
            # An error page in HTML says nothing that is worth a line of the log.
            details = "" if "<html" in response.text else self._scrubbed(response.text)[:300]
            raise UpstreamError(f"It answered HTTP {response.status_code}. {details}".strip())
        return response.content

    def _get(
        self,
        url: str,
        query: Mapping[str, str],
        credentials: Credentials | None,
        read: Callable[[httpx.Response], T],
        conditions: Mapping[str, str] | None = None,
    ) -> T:
        """Send a request, and return what `read` makes of the answer. Raises UpstreamError.

        A broken connection, a server's error or a damaged answer is tried again after 1, 2, 4 and 8
        seconds, or after the pause that the upstream asks for.
        """
        headers = dict(conditions or {})
        if credentials and self.token:
            if credentials.header:
                headers[credentials.header] = credentials.prefix + self.token
            else:
                query = {**query, credentials.parameter: credentials.prefix + self.token}

        for attempt in range(TRIES):
            time.sleep(max(self._next_at - time.monotonic(), 0))
            self._next_at = time.monotonic() + self.gap

            rest_seconds = None
            try:
                response = self.http.get(url, params=query, headers=headers)
                if response.status_code != 429 and not response.is_server_error:
                    return read(response)
                fault = f"HTTP {response.status_code}"
                rest_seconds = _requested_rest(response)
            except (httpx.HTTPError, Damaged, Unreadable) as error:
                fault = f"{type(error).__name__}: {error}"

            wait = 2.0**attempt
            if rest_seconds is not None:
                self._rest(rest_seconds)
                wait = rest_seconds
            if wait > LONGEST_WAIT or attempt == TRIES - 1:
                break
            self._next_at = max(self._next_at, time.monotonic() + wait)

        message = self._scrubbed(f"It did not answer: {fault}.")
        if rest_seconds is not None:
            raise Banned(message)
        raise UpstreamError(message)

    def _scrubbed(self, text: str) -> str:
        """Return the text on one bounded line, with the token hidden."""
        if self.token:
            # An error page may repeat the address that was asked for.
            for spelling in (quote(self.token, safe=""), quote_plus(self.token), self.token):
                text = text.replace(spelling, "[token]")
        return " ".join(text.split())[:500]

    def _documents(self, response: httpx.Response, document_type: str) -> list[Source]:
        """Return the documents in an answer, which is a ZIP, one document or an acknowledgement."""
        content = response.content
        status = response.status_code
        if status == 200 and content.startswith(ZIP_MARKS):
            return self._unzipped(content)

        try:
            root = parsing.parse(content)
        except Unreadable:
            root = None
        if root is None or not name_of(root).endswith("_MarketDocument"):
            raise UpstreamError(f"It answered HTTP {status}, and no market document.")
        if name_of(root) != ACKNOWLEDGEMENT.root and status == 200:
            return [Source(f"{self.url} {document_type}", content)]

        if status in (200, 400) and says_no_data(root):
            return []
        texts = []
        for element in root.iter("{*}text"):
            texts.append(element.text or "")
        raise _error_for(status, self._scrubbed(" ".join(texts)))

    def _unzipped(self, content: bytes) -> list[Source]:
        archive = Archive(io.BytesIO(content))
        # One byte over the limit is enough for the import to refuse a document as too large.
        limit = parsing.MAX_DOCUMENT_BYTES + 1
        documents = []
        for member in archive.members():
            name = printable(f"{self.url} {member.name}")
            documents.append(Source(name, archive.content(member, limit)))

        if not documents:
            raise UpstreamError("It sent an empty ZIP.")
        for document in documents:
            if ACKNOWLEDGEMENT.root.encode() in document.data[:500]:
                raise UpstreamError("It sent an acknowledgement in a ZIP, in place of a document.")
        return documents
