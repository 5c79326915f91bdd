"""The view behind `/api`, and its errors."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.decorators import method_decorator
from django.views import View
from django.views.decorators.csrf import csrf_exempt

from documents.formats.expansion import TooManyPoints
from documents.formats.writer import CannotWrite
from ingest import tokens
from portal.http import errors
from portal.platform_api import archives, compiled
from portal.platform_api.request import InvalidPlatformRequest, PlatformRequest, with_attributes
from portal.policy import Audience, Policy

# Send exactly these content types: a charset after them breaks the Python clients.
XML, ZIP = "text/xml", "application/zip"


def _needs_token(request: HttpRequest) -> bool:
    return settings.DOWNLOADS_NEED_TOKEN


def _is_compiled(request: HttpRequest) -> bool:
    """Say whether a compiled document is asked for, as that has the current time in it."""
    return not any(value in archives.KIND_OF for value in request.GET.values())


@method_decorator(csrf_exempt, "dispatch")
class PlatformApiView(View):
    policy = Policy(Audience.PUBLIC, of_now=_is_compiled, needs_token=_needs_token)
    http_method_names = ["get", "head", "post"]

    def get(self, request: HttpRequest) -> HttpResponse:
        return _download(request)

    def post(self, request: HttpRequest) -> HttpResponse:
        """Answer a status request, which has the parameters of a GET as its attributes."""
        return _download(request)


def _download(http: HttpRequest) -> HttpResponse:
    try:
        request = PlatformRequest(with_attributes(http) if http.method == "POST" else http.GET)
        token = request.get("securityToken") or http.META.get("HTTP_SECURITY_TOKEN", "")
        if settings.DOWNLOADS_NEED_TOKEN and not tokens.holder(token):
            return errors.as_acknowledgement(401, "Authentication failed.")
        type = request.need("documentType")
        request.choice("documentType", (*archives.KIND_OF, *compiled.TYPES))
        zipped = type in archives.KIND_OF
        if _asks_for_an_empty_period(request):
            content, total = None, 0
        elif zipped:
            content, total = archives.archive(request, type)
        else:
            content, total = compiled.compile_for(request, type)
    except (InvalidPlatformRequest, TooManyPoints, CannotWrite) as refusal:
        return errors.as_acknowledgement(400, str(refusal))
    if content is None:
        response = errors.as_acknowledgement(
            200, f"No matching data found for document type {type}."
        )
    else:
        response = HttpResponse(content, ZIP if zipped else XML)
    response["X-Total-Count"] = total
    return response


def _asks_for_an_empty_period(request: PlatformRequest) -> bool:
    if request.get("mRID"):  # Such a request ignores the periods.
        return False
    spans_given = filter(None, (request.period, request.updated))
    return any(span.start == span.end for span in spans_given)
