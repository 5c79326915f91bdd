"""One pass over the folders that the portal shares with the endpoint for ENTSO-E."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.utils import timezone

from documents.models import Forwarding, ForwardingState
from documents.models.turns import turn
from documents.queries import forwarding
from ingest.forwarding import answers, sending, setup, telling

logger = logging.getLogger(__name__)


def run() -> None:
    """Take the answers, and write what waits. If another pass is under way, do nothing."""
    if not forwarding.is_on():
        return
    obstacles = setup.obstacles()
    if obstacles:
        telling.of_trouble("setup", "\n".join(obstacles), timezone.now())
        return
    with turn("forwarding") as is_our_turn:
        if not is_our_turn:
            return
        # Answers come first: one may show that a pass which was killed had written its file.
        with _reporting_faults("answers", "The folder of acknowledgements cannot be read"):
            answers.take_answers()
        with _reporting_faults("files", "The endpoint's folders cannot be read"):
            sending.note_collected_files(timezone.now())
        with _reporting_faults("sending", "The folder for ENTSO-E does not take files"):
            _send_waiting()


def _send_waiting() -> None:
    try:
        sending.send_waiting()
    except OSError as error:
        # Providers read this, so it leaves out the server's paths.
        reasons = [["", f"The folder for ENTSO-E does not take files: {error.strerror}."]]
        Forwarding.objects.filter(state=ForwardingState.WAITING, reasons=[]).update(reasons=reasons)
        raise


@contextmanager
def _reporting_faults(step: str, what_fails: str) -> Iterator[None]:
    """Let the next step run even if this one fails."""
    try:
        yield
    except OSError as error:
        text = f"{what_fails}: {error}. The portal keeps trying."
        logger.warning(text)
        telling.of_trouble(step, text, timezone.now())
    except Exception:  # A bug may raise anything. The monitor warns of what it holds up.
        logger.exception("Forwarding failed at its %s.", step)
