"""The operator's pages, logo and colours."""

from typing import Any, ClassVar

from csp.constants import NONE, UNSAFE_INLINE
from csp.decorators import csp
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.utils.decorators import method_decorator
from django.views import View

from documents.models import Identity
from documents.models.identity import PAGES
from portal.branding import colours
from portal.branding.markdown import as_html
from portal.policy import Audience, Policy
from portal.public.base import PublicPageView


class TextPageView(PublicPageView):
    template = "public/text.html"
    page: ClassVar[str] = ""

    def content(self, **route: str) -> dict[str, Any]:
        text = getattr(self.identity, self.page)
        if not text:
            raise Http404("The operator has not written this page.")
        return {"title": PAGES[self.page], "text": as_html(text)}


class _PublicFileView(View):
    policy = Policy(Audience.PUBLIC)


class ColoursView(_PublicFileView):
    def get(self, request: HttpRequest) -> HttpResponse:
        accent = Identity.current().accent
        stylesheet = colours.stylesheet(accent) if accent else ""
        return HttpResponse(stylesheet, "text/css")


# Even opened by itself, a drawing can run and fetch nothing.
_INERT = {
    "default-src": [NONE],
    "style-src": [UNSAFE_INLINE],
    "img-src": ["data:"],
    "font-src": ["data:"],
    "sandbox": True,
}


@method_decorator(csp(_INERT), "get")
class LogoView(_PublicFileView):
    def get(self, request: HttpRequest) -> HttpResponse:
        identity = Identity.current()
        if not identity.logo_type:
            raise Http404("This portal has no logo.")
        return HttpResponse(bytes(identity.logo), identity.logo_type)


def _text_page_route(page: str) -> URLPattern:
    return path(f"{page}/", TextPageView.as_view(page=page), name=page)


urlpatterns = [_text_page_route(page) for page in PAGES]
urlpatterns += [
    path("colours.css", ColoursView.as_view(), name="colours"),
    path("logo", LogoView.as_view(), name="logo"),
]
