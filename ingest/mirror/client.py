"""An HTTP client for another platform, which paces and retries its requests.

An answer counts as "no data" only if the platform says so in its own words.
"""

import io
import time
from collections.abc import Mapping

import httpx

from documents.formats import parsing
from documents.formats.acknowledgement import ACKNOWLEDGEMENT
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable
from ingest.delivery.channels import http_client
from ingest.files.archives import ZIP_MARKS, Archive, Damaged
from ingest.sources import Source, printable

TRIES = 5
LONGEST_WAIT = 70  # This is in seconds. A longer wait is left to a later pass.
BAN = 600  # The Transparency Platform bans a client for this many seconds after too many requests.
TIMEOUT = 120


class UpstreamError(Exception):
    """A request failed. `rest` is how many seconds the platform should be left alone."""

    def __init__(self, message: str, rest: float = 0) -> None:
        super().__init__(message)
        self.rest = rest


class RequestRefused(UpstreamError):
    """The platform is working, but refuses this request."""


class RequestTooBroad(RequestRefused):
    """The request matches too much, and must be narrowed."""


class Client:
    def __init__(self, url: str, token: str, requests_per_minute: int) -> None:
        self.url, self.token, self.gap = url, token, 60 / requests_per_minute
        self.http = http_client(url, TIMEOUT)
        self._next_at = 0.0

    def fetch(self, query: Mapping[str, str]) -> list[Source]:
        """Return the documents in the answer to one request. Raises UpstreamError."""
        for attempt in range(TRIES):
            time.sleep(max(self._next_at - time.monotonic(), 0))
            self._next_at = time.monotonic() + self.gap
            wait, limited = 2.0**attempt, False
            try:
                # The token goes in a header, so that it is in no URL that might be logged.
                response = self.http.get(
                    self.url,
                    params=query,
                    headers={"SECURITY_TOKEN": self.token} if self.token else {},
                )
                if response.status_code != 429 and not response.is_server_error:
                    return self._documents(response, query["documentType"])
                fault, limited = f"HTTP {response.status_code}", response.status_code == 429
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    wait, limited = min(int(asked), 86_400), False
            except (httpx.HTTPError, Damaged) as error:
                fault = f"{type(error).__name__}: {error}"
            if wait > LONGEST_WAIT or attempt == TRIES - 1:
                break
            self._next_at = max(self._next_at, time.monotonic() + wait)
        raise UpstreamError(
            self._scrubbed(f"It did not answer: {fault}."), BAN if limited else wait
        )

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
        if status in (200, 400) and "No matching data found" in said:
            return []
        narrower = "exceeds" in said or "offset" in said.lower()
        raise (RequestTooBroad if narrower else RequestRefused if status == 400 else UpstreamError)(
            f"It answered HTTP {status}: {said}"
        )
