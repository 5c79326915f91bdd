"""What a view tells the server about itself: whom it serves, and what its answers may cost.

Every view has a `policy`, or the portal does not start. A class has it as an attribute, and a
function gets it from `declare`:

    class Export(View):
        policy = Policy(Audience.PUBLIC, heavy=always)
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import wraps
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.urls import URLPattern, URLResolver

from documents.formats.relative_times import RelativeTime

Question = Callable[[HttpRequest], bool]
ViewFunction = Callable[..., HttpResponseBase]

# Private work on a larger file than this is heavy. A table costs far more than XML of its size.
LARGE_XML_BYTES = 1024 * 1024
LARGE_TABLE_BYTES = 16 * 1024
# In these parameters, "now" is a word to find or a cursor.
_NOT_TIMES = ("q", "mrid", "after")


class Audience(Enum):
    """Whom a view serves. Each audience has threads of its own, so none waits for another."""

    PUBLIC = auto()  # Everybody gets the same answer, so it is made once and kept.
    STREAM = auto()  # Public too, but the answer goes on as the data changes.
    PROGRAM = auto()  # A provider's program, with its token.
    PERSON = auto()  # Somebody who is signed in, signs in, or has a secret link.
    SIGN_ON = auto()  # Somebody for whom the view asks the identity provider, which may be slow.


def always(request: HttpRequest) -> bool:
    return True


def never(request: HttpRequest) -> bool:
    return False


def on_post(request: HttpRequest) -> bool:
    return request.method == "POST"


def without_as_of(request: HttpRequest) -> bool:
    return not request.GET.get("as_of", "").strip()


def names_of_relative_times(query: QueryDict) -> list[str]:
    """Return the parameters that move with the clock, as `now` and `today+7d` do."""
    names = []
    for name, texts in query.lists():
        if name not in _NOT_TIMES and any(map(RelativeTime.read, texts)):
            names.append(name)
    return names


def body_size(request: HttpRequest) -> int:
    length = request.META.get("CONTENT_LENGTH") or ""
    return int(length) if length.isdecimal() else 0


@dataclass(frozen=True)
class Policy:
    audience: Audience
    # Whether the request may take many seconds. For a private view, this may read the database.
    heavy: Question = never
    # Whether a public answer speaks of the current time, and so holds for the minute only.
    of_now: Question = never
    # Whether a public answer is only for holders of a token. It is then never kept.
    needs_token: Question = never
    # Whether a private view may wait for the mail server.
    sends_mail: Question = never
    # Whether the sites that the operator names may show it in a frame.
    may_be_framed: bool = False

    def __post_init__(self) -> None:
        if self.may_be_framed and self.audience != Audience.PUBLIC:
            raise ImproperlyConfigured("Only a view for the public may be framed.")

    def holds_for_a_minute(self, request: HttpRequest) -> bool:
        """Say whether the answer depends on the clock, as any with a relative time does."""
        return self.of_now(request) or bool(names_of_relative_times(request.GET))


def declare(policy: Policy) -> Callable[[ViewFunction], ViewFunction]:
    """Return a decorator that gives a view function this policy."""

    def decorate(view: ViewFunction) -> ViewFunction:
        @wraps(view)
        def declared(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            return view(request, *args, **kwargs)

        declared.policy = policy  # type: ignore[attr-defined]
        return declared

    return decorate


def policy_of(view: Callable[..., Any]) -> Policy | None:
    """Return the policy of what a URL pattern calls, or None if it declares none."""
    view_class = getattr(view, "view_class", None)
    return getattr(view, "policy", None) or getattr(view_class, "policy", None)


def all_patterns(patterns: Iterable[URLPattern | URLResolver]) -> Iterator[URLPattern]:
    for pattern in patterns:
        if isinstance(pattern, URLResolver):
            yield from all_patterns(pattern.url_patterns)
        else:
            yield pattern


def require_policies(patterns: Iterable[URLPattern | URLResolver]) -> None:
    for pattern in all_patterns(patterns):
        if policy_of(pattern.callback) is None:
            raise ImproperlyConfigured(
                f"The view {pattern.lookup_str} has no policy. See portal/policy.py."
            )
