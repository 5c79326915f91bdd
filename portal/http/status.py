"""The error responses that do not come from a view."""

import sys
from contextlib import suppress

from django import db
from django.conf import settings
from django.core import exceptions
from django.http import Http404, HttpRequest, HttpResponse
from django.template.loader import render_to_string

from documents.models import Identity
from portal.http import errors, framing, storage, throttle

RETRY_SECONDS = 10


def error(request: HttpRequest, status: int, title: str, advice: str) -> HttpResponse:
    """Return an error in the form that suits the address: XML, JSON or a page."""
    if request.path == "/api":
        return errors.as_acknowledgement(status, f"{title}. {advice}")
    if request.path.startswith("/api/"):
        return errors.as_json(status, f"{title}. {advice}")
    # Render without the request, as its context reads the database, which may be what failed.
    context: dict[str, object] = {"title": title, "advice": advice}
    if status in (400, 403, 404):
        with suppress(db.Error):
            context["identity"] = Identity.current()
    with suppress(exceptions.TooManyFieldsSent):  # The query may be what cannot be read.
        context["embedded"] = framing.is_embedded(request)
    page: str = render_to_string("error.html", context)
    if context.get("embedded"):
        page = framing.with_links_for_a_frame(page)
    return HttpResponse(page, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, exceptions.DisallowedHost):
        advice = "The operator can add this host name to GRIDNOTICE_HOSTS."
        return error(request, 400, "Unknown host name", advice)
    limits: dict[type, str] = {
        exceptions.RequestDataTooBig: f"{settings.DATA_UPLOAD_MAX_MEMORY_SIZE >> 20} MiB of text",
        exceptions.TooManyFieldsSent: f"{settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields",
        exceptions.TooManyFilesSent: f"{settings.DATA_UPLOAD_MAX_NUMBER_FILES:,} files",
    }
    if limit := limits.get(type(exception)):
        advice = f"A request takes up to {limit}. Send it in parts."
    elif isinstance(exception, exceptions.BadRequest):
        advice = str(exception)
    else:
        advice = "Check the address."
    return error(request, 400, "The request cannot be read", advice)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error(request, 403, "Not allowed", str(exception) or "Nobody may change this.")


def not_found(request: HttpRequest, exception: Http404) -> HttpResponse:
    message = exception.args[0] if exception.args else None
    routes = "/api/docs/ lists the routes." if request.path.startswith("/api/") else ""
    # A view gives Http404 a sentence. Django's resolver gives it the patterns that it has tried.
    advice = message if isinstance(message, str) else f"There is nothing at this address. {routes}"
    return error(request, 404, "Not found", advice.strip())


def server_error(request: HttpRequest) -> HttpResponse:
    """Return 503 if the database or the disk is at fault, and otherwise 500.

    Django calls this while it handles the exception, whichever view or middleware raised it, so
    `sys.exception()` has it.
    """
    if not storage.is_unavailable(sys.exception()):
        return error(request, 500, "Something went wrong", "It has been logged. Please try again.")
    return unavailable(request)


def unavailable(request: HttpRequest) -> HttpResponse:
    # Do not promise that nothing was stored: the connection may have broken just after a commit.
    advice = f"Its database is down, busy or out of space. Try again in {RETRY_SECONDS} seconds."
    return _try_later(request, 503, "The portal is unavailable", advice, RETRY_SECONDS)


def busy(request: HttpRequest) -> HttpResponse:
    advice = f"It has no room for this request now. Try again in {RETRY_SECONDS} seconds."
    return _try_later(request, 503, "The portal is busy", advice, RETRY_SECONDS)


def too_many(request: HttpRequest, seconds: int) -> HttpResponse:
    advice = f"The limit is {throttle.limit_for(request)} a minute. Try again in {seconds} seconds."
    return _try_later(request, 429, "Too many requests", advice, seconds)


def _try_later(
    request: HttpRequest, status: int, title: str, advice: str, seconds: int
) -> HttpResponse:
    response = error(request, status, title, advice)
    response["Retry-After"] = seconds
    return response


def too_many_streams(request: HttpRequest) -> HttpResponse:
    limit = f"It holds up to {settings.STREAMS:,} streams, and half as many for one address."
    return _try_later(
        request, 503, "The portal is busy", f"{limit} Ask `changes/` meanwhile.", RETRY_SECONDS
    )


def too_slow(request: HttpRequest) -> HttpResponse:
    advice = (
        f"Nothing came for {settings.IDLE_SECONDS:g} seconds, and nothing is stored. Send it again."
    )
    return error(request, 408, "The request broke off", advice)


def out_of_time(request: HttpRequest) -> HttpResponse:
    advice = (
        "It was stopped at the portal’s time limit. Ask for a shorter period, fewer areas or a "
        "coarser resolution. CSV takes far less time than a workbook."
    )
    return error(request, 400, "This request takes too long", advice)


def process_lost(request: HttpRequest) -> HttpResponse:
    # As in `unavailable`, an upload may have been stored. Sending it again is harmless.
    advice = f"The work on this request was cut off. Try again in {RETRY_SECONDS} seconds."
    return _try_later(request, 503, "The portal is unavailable", advice, RETRY_SECONDS)
