"""Any provider may send a problem statement. It bears only on that provider's own deadlines."""

from datetime import datetime

from documents.formats.notice import Notice
from documents.models import Party
from ingest.deadlines import statements
from ingest.handlers.base import AnyProvider


class ProblemStatementHandler(AnyProvider):
    needs_an_area = False

    def after_upload(
        self, notice: Notice, id: str, sender: Party, matched: None, now: datetime
    ) -> None:
        statements.handle_statement(id, notice, sender, now)
