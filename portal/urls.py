from typing import Any

from csp.constants import SELF, UNSAFE_INLINE
from csp.decorators import csp_update
from django.urls import include, path, register_converter
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.request import Request
from rest_framework.response import Response

from documents.models import Identity
from portal.http import status
from portal.platform_api import views as platform
from portal.policy import Audience, Policy


class CodeConverter:
    regex = r"[\s\S]+?"  # An import may bring a code with any character.
    to_python = to_url = staticmethod(str)


register_converter(CodeConverter, "code")


class SchemaView(SpectacularJSONAPIView):
    policy = Policy(Audience.PUBLIC)

    @extend_schema(exclude=True)
    def get(self, request: Request, *args: Any, **route: Any) -> Response:
        response: Response = super().get(request, *args, **route)  # type: ignore[no-untyped-call]
        identity, info = Identity.current(), response.data["info"]
        info["title"] = f"{identity.name} API"
        info["description"] = f"{info['description']}\n\n{identity.terms}".strip()
        if identity.contact:
            info["contact"] = {"email": identity.contact}
        if identity.licence:
            address = {"url": identity.licence_url} if identity.licence_url else {}
            info["license"] = {"name": identity.licence, **address}
        return response


class Docs(SpectacularSwaggerSplitView):
    policy = Policy(Audience.PUBLIC)

    @extend_schema(exclude=True)
    def get(self, request: Request, *args: Any, **route: Any) -> Any:
        self.title = f"{Identity.current().name} API"
        return super().get(request, *args, **route)  # type: ignore[no-untyped-call]


# Swagger UI sets styles on its elements.
_docs = csp_update({"style-src": [SELF, UNSAFE_INLINE]})(Docs.as_view(url_name="api-schema"))

urlpatterns = [
    path("", include("portal.public.urls")),
    path("", include("portal.public.branding")),
    path("alerts/", include("portal.messaging.alerts.urls")),
    path("backoffice/", include("portal.accounts.urls")),
    path("backoffice/", include("portal.backoffice.urls")),
    path("admin/", include("portal.operator.urls")),
    path("api", platform.PlatformApiView.as_view()),
    path("api/v1/", include("portal.api.urls")),
    path("api/schema/", SchemaView.as_view(), name="api-schema"),
    path("api/docs/", _docs, name="api-docs"),
]
handler400 = status.bad_request
handler403 = status.forbidden
handler404 = status.not_found
handler500 = status.server_error
