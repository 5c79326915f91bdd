"""The health check, and the answers when no view gives one."""

from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.db import DatabaseError
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils import timezone
from django.views.decorators.cache import never_cache

from documents.models import Heartbeat
from portal.api.protocol import error_response
from portal.platform_api import views as platform


@never_cache
def health(request: HttpRequest) -> HttpResponse:
    try:
        ran_at = (
            Heartbeat.objects.filter(task="monitor").values_list("finished_at", flat=True).first()
        )
    except DatabaseError:
        return JsonResponse({"database": "down"}, status=503)
    lagging = ran_at and (timezone.now() - ran_at).total_seconds() > 5 * settings.MONITOR_SECONDS
    monitor = "never ran" if ran_at is None else "late" if lagging else "ok"
    return JsonResponse({"database": "ok", "monitor": monitor, "monitor_last_run_at": ran_at})


def error(request: HttpRequest, status: int, title: str, advice: str) -> HttpResponse:
    if request.path == "/api":
        return platform.error(status, f"{title}. {advice}")
    if request.path.startswith("/api/"):
        return error_response(status, f"{title}. {advice}")
    # Without the request: its context reads the database, which may be what failed.
    page = render_to_string("error.html", {"title": title, "advice": advice})
    return HttpResponse(page, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        advice = "The operator can add this host name to GRIDNOTICE_HOSTS."
        return error(request, 400, "Unknown host name", advice)
    return error(request, 400, "The request cannot be read", "Check the address.")


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error(request, 403, "Not allowed", str(exception) or "Nobody may change this.")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    advice = f"Nothing was changed. Go back, reload the page and send it again. ({reason})"
    return error(request, 403, "The form has expired", advice)


def not_found(request: HttpRequest, exception: Http404) -> HttpResponse:
    said = exception.args[0] if exception.args else None
    routes = "/api/docs/ lists the routes." if request.path.startswith("/api/") else ""
    advice = said if isinstance(said, str) else f"There is nothing at this address. {routes}"
    return error(request, 404, "Not found", advice.strip())


def server_error(request: HttpRequest) -> HttpResponse:
    return error(request, 500, "Something went wrong", "It has been logged. Please try again.")
