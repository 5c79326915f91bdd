"""Finding the handler of a kind of document, which its `Intake` names."""

from functools import cache
from pkgutil import resolve_name
from typing import Any, cast

from django.core.exceptions import ImproperlyConfigured

from documents.formats.declaration import Node
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from ingest.checking import Checked
from ingest.handlers.base import Handler, RecordsHandler
from ingest.kinds import INTAKES

# The class of a document follows from its kind at run time, which mypy cannot know.
AnyHandler = Handler[Any, Any] | RecordsHandler[Any]


@cache
def handler_of(kind: str) -> AnyHandler:
    module, _, class_name = INTAKES[kind].handler.partition(".")
    handler_class = resolve_name(f"ingest.handlers.{module}:{class_name}")
    handler: AnyHandler = handler_class()
    return handler


def notice_handler(notice: Notice) -> Handler[Node, object]:
    """Return the handler of a notice's kind. `check_declarations` has made sure of its class."""
    return cast(Handler[Node, object], handler_of(notice.kind))


def records_handler(checked: Checked) -> RecordsHandler[Node] | None:
    """Return the handler of a document that becomes no notice, and None for any other."""
    if not checked.kind:
        return None
    handler = handler_of(checked.kind)
    return handler if isinstance(handler, RecordsHandler) else None


def check_declarations() -> None:
    """Raise at start-up if a kind has no intake, or its handler is missing or incomplete."""
    missing = KINDS.keys() - INTAKES.keys()
    if missing:
        raise ImproperlyConfigured(f"ingest.kinds does not declare {', '.join(sorted(missing))}.")
    for kind in INTAKES:
        base_class = Handler if kind in KINDS else RecordsHandler
        if not isinstance(handler_of(kind), base_class):
            raise ImproperlyConfigured(f"The handler of {kind} must be a {base_class.__name__}.")
