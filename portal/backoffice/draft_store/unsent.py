"""Forms that arrive without a valid sign-in. They wait in the session, and then become drafts."""

from datetime import timedelta

from django.contrib import messages
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from portal.accounts.models import Membership, User
from portal.backoffice.draft_store import keeping
from portal.backoffice.models import address_of
from portal.http import status

TICKET_LASTS = timedelta(days=14)
_SALT = "gridnotice.unsent"
_IN_SESSION = "unsent_forms"
_MOST = 5


def ticket(membership: Membership, path: str, title: str, role: int) -> str:
    """Return proof that a form was given to somebody, so that no stranger can fill sessions."""
    signed_facts = membership.user_id, membership.provider_id, path, title, role
    return signing.dumps(signed_facts, salt=_SALT)


def set_aside(request: HttpRequest) -> str | None:
    """Put a posted form in the session, and return the address that its draft will have.

    Return None if the request is no form of ours.
    """
    try:
        user, provider, path, title, role = signing.loads(
            request.POST.get("ticket", ""), salt=_SALT, max_age=TICKET_LASTS
        )
    except signing.BadSignature:
        return None
    key, query = request.POST.get("draft", ""), keeping.query_of(request)
    if path != request.path or not keeping.is_key(key):
        return None
    fields = dict(request.POST.lists())
    if "previewed" not in fields and not request.FILES:
        return address_of(path, query, key)  # It was a draft that waits, whose fields are locked.
    fields["do"] = ["keep" if fields.get("do") == ["keep"] else "preview"]
    waiting = request.session.get(_IN_SESSION, {})
    waiting[key] = provider, user, bool(request.FILES), (path, query, title, role, fields)
    request.session[_IN_SESSION] = dict(list(waiting.items())[-_MOST:])
    return address_of(path, query, key)


def recover(request: HttpRequest, membership: Membership) -> None:
    """Save the forms that the session holds for a provider as drafts, and say so."""
    waiting = request.session.get(_IN_SESSION, {})
    for key, (provider, typist, had_files, form) in list(waiting.items()):
        sent = keeping.PostedForm(*form)
        if provider != membership.provider_id or membership.role < sent.role:
            continue
        del waiting[key]
        request.session.modified = True
        draft = keeping.keep(membership.provider, membership.user, sent).draft
        draft.writers.add(*User.objects.filter(pk=typist))
        message = format_html(
            "Your sign-in had ended or changed, so nothing was sent. What you typed is kept in "
            '<a href="{}">this draft</a>.{}',
            draft.address,
            " Choose its file again." if had_files else "",
        )
        messages.warning(request, message)


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Answer a form whose CSRF check has failed."""
    draft = set_aside(request)
    if draft:
        return redirect(draft)
    advice = f"Nothing was changed. Go back, reload the page and send it again. ({reason})"
    return status.error(request, 403, "The form has expired", advice)
