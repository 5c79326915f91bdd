from csp.constants import SELF, UNSAFE_INLINE
from csp.decorators import csp_update
from django.http import QueryDict
from django.urls import include, path, register_converter
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView

from portal.http import status
from portal.platform_api import views as platform


class CodeConverter:
    regex = r"[\s\S]+?"  # An import may bring a code with any character.
    to_python = to_url = staticmethod(str)


register_converter(CodeConverter, "code")


class SchemaView(SpectacularJSONAPIView):
    @staticmethod
    def is_public(query: QueryDict) -> bool:
        return True


# Swagger UI sets styles on its elements.
_docs = csp_update({"style-src": [SELF, UNSAFE_INLINE]})(
    SpectacularSwaggerSplitView.as_view(url_name="api-schema")
)

urlpatterns = [
    path("", include("portal.public.urls")),
    path("alerts/", include("portal.alerts.urls")),
    path("backoffice/", include("portal.accounts.urls")),
    path("backoffice/", include("portal.backoffice.urls")),
    path("admin/", include("portal.operator.urls")),
    path("api", platform.Download.as_view()),
    path("api/v1/", include("portal.api.urls")),
    path("api/schema/", SchemaView.as_view(), name="api-schema"),
    path("api/docs/", _docs, name="api-docs"),
]
handler400 = status.bad_request
handler403 = status.forbidden
handler404 = status.not_found
handler500 = status.server_error
