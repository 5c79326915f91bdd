"""Log lines, as text or as JSON, with every secret taken out."""

import json
import logging
import re
from datetime import UTC, datetime
from typing import Any

# Each pattern's group is kept, and the rest of its match is masked. API tokens are UUIDs, and their
# first eight characters are no secret.
_SECRETS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(://[^\s:/@]*:)\S{1,300}(?=@)",
        r"((?:token|password|secret)['\"]?(?:=|%3D|: ['\"])['\"]?)[^\s&'\"]+",
        r"(Bearer )[\w.~+/=-]+",
        r"([0-9a-f]{8}-)(?:[0-9a-f]{4}-){3}[0-9a-f]{12}",
        r"(/backoffice/+(?:feeds|password)/)[^\s'\"]+",
    )
)
_REQUEST_FIELDS = ("method", "path", "status", "milliseconds", "client")


def scrubbed(text: str) -> str:
    for secret in _SECRETS:
        text = secret.sub(r"\1***", text)
    return text


class TextFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        return scrubbed(super().format(record))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat("T", "milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
        }
        # Copy only these fields, because libraries attach whole requests to their records.
        for name in _REQUEST_FIELDS:
            if hasattr(record, name):
                line[name] = getattr(record, name)
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        for name, value in line.items():
            if isinstance(value, str):
                line[name] = scrubbed(value)
        return json.dumps(line)


def _shorten_503(record: logging.LogRecord) -> bool:
    """Replace the traceback of a 503 with its cause, in one line.

    While the database is down every request fails alike, so the cause is all that matters.
    """
    if getattr(record, "status_code", None) == 503 and record.exc_info:
        cause = " ".join(str(record.exc_info[1]).split())
        record.msg = f"{record.getMessage()}: {cause}"
        record.args = ()
        record.exc_info = None
    return True


FORMATS = {"text": TextFormatter, "json": JsonFormatter}
LEVELS = ("info", "warning", "error")


def configuration(format: str, level: str) -> dict[str, Any]:
    """Return the `dictConfig` logging configuration that Django, Granian and Celery share."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"line": {"()": FORMATS[format]}},
        "handlers": {
            "stderr": {
                "class": "logging.StreamHandler",
                "formatter": "line",
                "filters": [_shorten_503],
            }
        },
        "root": {"handlers": ["stderr"], "level": level.upper()},
        "loggers": {
            "django": {"handlers": [], "level": "ERROR"},
            "axes": {"level": "ERROR"},
            "httpx": {"level": "WARNING"},  # httpx logs whole URLs, and a webhook's is a secret.
        },
    }
