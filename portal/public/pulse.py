"""The stream that tells open pages when to ask for themselves again. It says nothing else."""

import hashlib

from django.http import HttpRequest, HttpResponse
from django.views import View

from documents.models import DataState
from documents.queries import changes
from portal.policy import Audience, Policy

RETRY_MS = 2000


def beat() -> bytes:
    """Return an event whose data changes with each public revision, and with the register.

    `DataState.current` would also change with a confidential revision, and so announce it. Pages
    learn of all other changes, such as a banner, when they ask at the start of each minute.
    """
    # The register's state is random, so the hash hides the id, whose gaps count confidential ones.
    state = f"{changes.last_public()} {DataState.of_register()}"
    digest = hashlib.blake2b(state.encode(), digest_size=8).hexdigest()
    return f"retry: {RETRY_MS}\ndata: {digest}\n\n".encode()


class FirstBeat(HttpResponse):
    """`portal.serving.pulses` sends the beats that follow. Under WSGI the browser asks again."""


class PulseView(View):
    policy = Policy(Audience.STREAM)

    def get(self, request: HttpRequest) -> FirstBeat:
        return FirstBeat(beat(), "text/event-stream", headers={"Cache-Control": "no-store"})
