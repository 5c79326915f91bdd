"""What every page shows, whatever its view."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest

from documents.models import Party
from ingest.demo.cast import FICTIONAL_PARTIES


def site(request: HttpRequest) -> dict[str, Any]:
    return {
        "fictional": Party.objects.filter(code__in=FICTIONAL_PARTIES).exists,
        "alerts": settings.ALERTS,
    }
