"""Whether a page that takes files has large ones to work on, which makes it heavy."""

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.backends.db import SessionStore
from django.db.models import Sum
from django.db.models.functions import Length
from django.http import HttpRequest

from portal.backoffice.draft_store import keeping, kept_previews
from portal.backoffice.models import DraftFile
from portal.policy import Question, body_size


def has_files_over(size: int) -> Question:
    """Return a test for a request that brings more bytes than this, or whose draft holds them."""

    def is_large(request: HttpRequest) -> bool:
        return max(body_size(request), _bytes_of_draft(request)) > size and _is_signed_in(request)

    return is_large


def _bytes_of_draft(request: HttpRequest) -> int:
    key = request.GET.get("draft", "")
    if not keeping.is_key(key):
        return 0
    only_opens = request.method == "GET" and "format" not in request.GET
    if only_opens and kept_previews.fresh().filter(draft__key=key).exists():
        return 0
    files = DraftFile.objects.filter(draft__key=key)
    return files.aggregate(size=Sum(Length("content")))["size"] or 0


def _is_signed_in(request: HttpRequest) -> bool:
    """Keep strangers from the places for heavy work. No middleware has read the session yet."""
    return SESSION_KEY in SessionStore(request.COOKIES.get(settings.SESSION_COOKIE_NAME))
