"""An HTTP client for another platform, which paces and retries its requests.

An answer counts as "no data" only if the platform says so in its own words.
"""

import io
import time
from collections.abc import Callable, Mapping
from functools import partial

import httpx

from documents.formats import parsing
from documents.formats.acknowledgement import ACKNOWLEDGEMENT
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable
from documents.formats.periods import Span
from documents.formats.recognise import says_no_data
from documents.formats.sources import owner_of
from documents.formats.sources.declaration import DataSource
from documents.models import Upstream
from ingest.delivery.channels import http_client
from ingest.files.archives import ZIP_MARKS, Archive, Damaged
from ingest.sources import Source, messages, printable

TRIES = 5
LONGEST_WAIT = 70  # This is in seconds. A longer wait is left to a later pass.
BAN = 600  # The Transparency Platform bans a client for this many seconds after too many requests.
TIMEOUT = 300  # It may take this long to answer.


class UpstreamError(Exception):
    """A request failed."""


class Banned(UpstreamError):
    """The platform wants no more requests for now, or does not know this client."""


class RequestRefused(UpstreamError):
    """The platform is working, but refuses this request."""


class RequestTooBroad(RequestRefused):
    """The request matches too much, and must be narrowed."""


class Client:
    """`rest` is told for how many seconds the platform has asked to be left alone."""

    def __init__(self, upstream: Upstream, rest: Callable[[float], None]) -> None:
        self.url, self.token, self._rest = upstream.url, upstream.token, rest
        self.gap = 60 / upstream.requests_per_minute
        self.http = http_client(self.url, TIMEOUT)
        # The pass before this one may have sent a request just now.
        self._next_at = time.monotonic() + self.gap

    def fetch(self, query: Mapping[str, str]) -> list[Source]:
        """Return the documents in the answer to one request. Raises UpstreamError."""
        return self._get(self.url, query, partial(self._documents, type=query["documentType"]))

    def published_in(self, span: Span, source: DataSource) -> list[Source]:
        """Return the messages that a source's feed has for a span. Raises UpstreamError."""

        def read(response: httpx.Response) -> list[Source]:
            if response.status_code != 200:
                said = "" if "<html" in response.text else self._scrubbed(response.text[:300])
                raise UpstreamError(f"It answered HTTP {response.status_code}. {said}".strip())
            if owner_of(response.content) is not source:
                raise UpstreamError(f"It answered, but with no messages of {source.title}.")
            return messages(f"{self.url} {span}", response.content, source)

        assert source.feed is not None
        address = self.url.rstrip("/").removesuffix(source.feed.path) + source.feed.path
        return self._get(address, source.feed.query(span), read)

    def _get(
        self, url: str, query: Mapping[str, str], read: Callable[[httpx.Response], list[Source]]
    ) -> list[Source]:
        # The token goes in a header, so that it is in no URL that might be logged.
        headers = {"SECURITY_TOKEN": self.token} if self.token else {}
        for attempt in range(TRIES):
            time.sleep(max(self._next_at - time.monotonic(), 0))
            self._next_at = time.monotonic() + self.gap
            wait, rested = 2.0**attempt, False
            try:
                response = self.http.get(url, params=query, headers=headers)
                if response.status_code != 429 and not response.is_server_error:
                    return read(response)
                fault, asked = (
                    f"HTTP {response.status_code}",
                    response.headers.get("Retry-After", ""),
                )
                if rested := asked.isdecimal() or response.status_code == 429:
                    self._rest(wait := min(int(asked[:9]), 86_400) if asked.isdecimal() else BAN)
            except (httpx.HTTPError, Damaged, Unreadable) as error:
                fault = f"{type(error).__name__}: {error}"
            if wait > LONGEST_WAIT or attempt == TRIES - 1:
                break
            self._next_at = max(self._next_at, time.monotonic() + wait)
        raise (Banned if rested else UpstreamError)(self._scrubbed(f"It did not answer: {fault}."))

    def _scrubbed(self, text: str) -> str:
        """Return the text on one bounded line, with the token hidden."""
        text = text.replace(self.token, "[token]") if self.token else text
        return " ".join(text.split())[:500]

    def _documents(self, response: httpx.Response, type: str) -> list[Source]:
        content, status = response.content, response.status_code
        if status == 200 and content.startswith(ZIP_MARKS):
            archive, limit = Archive(io.BytesIO(content)), parsing.MAX_DOCUMENT_BYTES + 1
            sources = [
                Source(printable(f"{self.url} {member.name}"), archive.content(member, limit))
                for member in archive.members()
            ]
            if not sources:
                raise UpstreamError("It sent an empty ZIP.")
            if any(ACKNOWLEDGEMENT.root.encode() in source.data[:500] for source in sources):
                raise UpstreamError("It sent an acknowledgement in a ZIP, in place of a document.")
            return sources
        try:
            root = parsing.parse(content)
        except Unreadable:
            root = None
        if root is None or not name_of(root).endswith("_MarketDocument"):
            raise UpstreamError(f"It answered HTTP {status}, and no market document.")
        if name_of(root) != ACKNOWLEDGEMENT.root and status == 200:
            return [Source(f"{self.url} {type}", content)]
        said = self._scrubbed(" ".join(element.text or "" for element in root.iter("{*}text")))
        if status in (200, 400) and says_no_data(root):
            return []
        if status == 401:
            raise Banned(f"It answered HTTP {status}: {said}")
        narrower = "exceeds" in said or "offset" in said.lower()
        raise (RequestTooBroad if narrower else RequestRefused if status == 400 else UpstreamError)(
            f"It answered HTTP {status}: {said}"
        )
