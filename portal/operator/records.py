"""Read-only admin pages for revisions, submissions and the audit log."""

from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest
from django.utils.html import format_html

from documents.formats.parsing import readable
from documents.models import AuditEntry, Document, Party, Revision, Submission
from documents.queries.providers import without_bytes
from portal.operator.site import ReadOnlyMixin, site

SHOWN_CHARACTERS = 200_000


def _xml_as_html(data: bytes) -> str:
    text = readable(data)
    unshown = len(text) - SHOWN_CHARACTERS
    more = f"\n… and {unshown:,} more characters" if unshown > 0 else ""
    return format_html("<pre>{}{}</pre>", text[:SHOWN_CHARACTERS], more)


class RecordAdmin(ReadOnlyMixin, admin.ModelAdmin):
    ordering = ("-id",)
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER


class ReceivedRecordAdmin(RecordAdmin):
    """The base of the pages whose rows have a receipt, which they show."""

    def sha256(self, row: Revision | Submission) -> str:
        return row.receipt.sha256

    def received(self, row: Revision | Submission) -> str:
        return _xml_as_html(row.receipt.content)


@admin.register(Revision, site=site)
class RevisionAdmin(ReceivedRecordAdmin):
    list_display = ("mrid", "number", "sender", "type", "status", "mode", "published_at")
    list_filter = ("mode",)
    list_select_related = ("document__sender",)
    search_fields = ("document__mrid",)
    search_help_text = "A whole mRID or public id."
    fields = (*list_display, "superseded_at", "start_at", "end_at", "flags", "sha256", "received")

    @admin.display(description="mRID")
    def mrid(self, revision: Revision) -> str:
        return revision.document.mrid

    def sender(self, revision: Revision) -> str:
        return str(revision.document.sender)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Revision], search_term: str
    ) -> Any:
        if term := search_term.strip():
            queryset = queryset.filter(document__in=Document.named(term))
        return queryset, False


@admin.register(Submission, site=site)
class SubmissionAdmin(ReceivedRecordAdmin):
    list_display = ("received_at", "provider", "actor", "type", "mrid", "number", "result")
    list_filter = ("result", ("provider", admin.RelatedOnlyFieldListFilter))
    search_fields = ("mrid", "public_id", "actor")
    fields = (*list_display, "sha256", "received", "answer")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Submission]:
        return without_bytes(super().get_queryset(request)).select_related("provider")

    def received_at(self, submission: Submission) -> Any:
        return submission.receipt.received_at

    def answer(self, submission: Submission) -> str:
        return _xml_as_html(bytes(submission.acknowledgement))


@admin.register(AuditEntry, site=site)
class AuditEntryAdmin(RecordAdmin):
    list_display = fields = ("at", "actor", "action", "detail", "acting_for")
    list_filter = ("at", "action")
    search_fields = ("actor", "detail", "provider")

    def get_queryset(self, request: HttpRequest) -> Any:
        names = Party.objects.filter(code=OuterRef("provider")).values("name")
        return super().get_queryset(request).annotate(provider_name=Subquery(names))

    @admin.display(description="provider")
    def acting_for(self, entry: Any) -> str:
        return str(entry.provider_name or entry.provider)
