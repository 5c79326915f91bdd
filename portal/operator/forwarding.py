"""The admin pages for passing on to ENTSO-E: the queue, the answers and each provider's switch."""

from collections.abc import Callable, Iterable
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import redirect
from django.template.defaultfilters import linebreaksbr
from django.utils import timezone
from django.utils.html import format_html
from django.utils.text import Truncator

from documents.models import (
    ForwardedFile,
    Forwarding,
    ForwardingAnswer,
    ForwardingState,
    ForwardingSwitch,
    Party,
)
from documents.models.forwarding import KeptBytes
from documents.queries.forwarding import held_since, stray_answers
from ingest.forwarding import by_people, setup
from portal.api.protocol import xml_file
from portal.backoffice.forwarding.summaries import with_notices
from portal.kinds import OFFICE_FORMS, headlines
from portal.operator.site import AuditedAdmin, ReadOnlyMixin, UndeletableMixin, site

MOST_SHOWN = 100_000  # A page shows so many characters of a file.


def _as_text(file: KeptBytes) -> str:
    text = file.content.decode(errors="replace").replace("\0", "\ufffd")
    if len(text) > MOST_SHOWN:
        text = f"{text[:MOST_SHOWN]}\n… and {len(text) - MOST_SHOWN:,} more characters"
    return format_html("<pre>{}</pre>", text)


class AttentionFilter(admin.SimpleListFilter):
    title = parameter_name = "attention"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("needed", "Needed")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        if self.value() != "needed":
            return queryset
        if queryset.model is ForwardingAnswer:
            return queryset.filter(id__in=stray_answers())
        return queryset.needing_attention()


class ForwardedFileInline(ReadOnlyMixin, admin.StackedInline):
    model = ForwardedFile
    fields = readonly_fields = ("written_at", "collected_at", "uploaded_by", "sha256", "text")

    def text(self, file: ForwardedFile) -> str:
        return _as_text(file)


class ForwardingAnswerInline(ReadOnlyMixin, admin.TabularInline):
    model = ForwardingAnswer
    fields = ("received_at", "accepts")
    show_change_link = True


@admin.register(Forwarding, site=site)
class ForwardingAdmin(ReadOnlyMixin, AuditedAdmin):
    list_display = ("notice", "outcome", "queued_at")
    list_filter = (AttentionFilter, "state", ("provider", admin.RelatedOnlyFieldListFilter))
    list_select_related = ("provider",)
    search_fields = ("mrid", "document__mrid", "document__id")
    fields = (
        "subject",
        "mrid",
        "number",
        "provider",
        "standing",
        "why",
        "queued_at",
        "sent_at",
        "answered_at",
        "uploaded_by",
    )
    inlines = (ForwardingAnswerInline, ForwardedFileInline)
    actions = ("send_again", "download", "record_upload")
    change_list_template = "admin/forwardings.html"

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        changelist = super().get_changelist_instance(request)
        # The page's notices are read together, and each row keeps its own for `subject`.
        for row in with_notices(changelist.result_list):
            vars(row.forwarding)["listed_notice"] = row.notice
        return changelist

    @admin.display(description="about")
    def subject(self, forwarding: Forwarding) -> str:
        notice = getattr(forwarding, "listed_notice", None) or with_notices([forwarding])[0].notice
        return headlines.title(notice) if notice.kind in OFFICE_FORMS else notice.mrid

    @admin.display(ordering="mrid")
    def notice(self, forwarding: Forwarding) -> str:
        subject = Truncator(self.subject(forwarding)).words(9)
        lines = "{}<small>{}</small><small>{}</small>"
        return format_html(lines, subject, forwarding, forwarding.provider)

    @admin.display(description="state and reasons", ordering="state")
    def outcome(self, forwarding: Forwarding) -> str:
        if forwarding.state == ForwardingState.ACCEPTED:
            return forwarding.label
        reasons = Truncator(" · ".join(forwarding.reason_texts)).chars(160)
        return format_html("{}<small>{}</small>", forwarding.label, reasons)

    @admin.display(description="state")
    def standing(self, forwarding: Forwarding) -> str:
        return forwarding.label

    @admin.display(description="reasons")
    def why(self, forwarding: Forwarding) -> str:
        return linebreaksbr("\n".join(forwarding.reason_texts))

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if "release" in request.POST:
            was_held = by_people.release(request.user)
            messages.success(request, "Forwarding is released." if was_held else "It was not held.")
            return redirect(request.path)
        faults = setup.faults() if setup.is_wanted() else setup.obstacles()
        context = {"faults": faults, "is_held": held_since(), "strays": stray_answers().count()}
        return super().changelist_view(request, context)

    @admin.action(description="Send again")
    def send_again(self, request: HttpRequest, chosen: Iterable[Forwarding]) -> None:
        self._for_each(request, chosen, by_people.send_again, "queued again")

    @admin.action(description="Record that I have uploaded it by hand")
    def record_upload(self, request: HttpRequest, chosen: Iterable[Forwarding]) -> None:
        self._for_each(request, chosen, by_people.record_upload_by_hand, "recorded")

    def _for_each(
        self,
        request: HttpRequest,
        chosen: Iterable[Forwarding],
        act: Callable[[Forwarding, object], None],
        outcome: str,
    ) -> None:
        done = 0
        for forwarding in chosen:
            try:
                act(forwarding, request.user)
                done += 1
            except by_people.NotPossible as error:
                messages.error(request, f"{forwarding}: {error}")
        if done:
            messages.success(request, f"{done} {outcome}.")

    @admin.action(description="Download the file, to upload it by hand")
    def download(self, request: HttpRequest, chosen: QuerySet[Forwarding]) -> Any:
        if len(chosen) != 1:
            messages.error(request, "Choose one revision at a time.")
            return None
        forwarding = chosen[0]
        try:
            xml = by_people.file_for_upload(forwarding)
        except by_people.NotPossible as error:
            messages.error(request, f"{forwarding}: {error}")
            return None
        return xml_file(xml, f"entsoe-{forwarding.document_id}-{forwarding.number}")


@admin.register(ForwardingAnswer, site=site)
class ForwardingAnswerAdmin(ReadOnlyMixin, AuditedAdmin):
    list_display = ("name", "received_at", "forwarding", "accepts", "problem", "seen_at")
    list_filter = (AttentionFilter, "accepts")
    list_select_related = ("forwarding",)
    search_fields = ("name", "problem", "forwarding__mrid")
    fields = (*list_display, "sha256", "text")
    actions = ("mark_as_seen",)

    def text(self, answer: ForwardingAnswer) -> str:
        return _as_text(answer)

    @admin.action(description="Mark as seen")
    def mark_as_seen(self, request: HttpRequest, chosen: QuerySet[ForwardingAnswer]) -> None:
        strays = stray_answers().filter(id__in=chosen.values("id"))
        for answer in strays:
            self.note(request, "marked as seen", answer)
        count = strays.update(seen_at=timezone.now())
        messages.success(request, f"{count} marked. Only an answer that matches nothing can be.")


@admin.register(ForwardingSwitch, site=site)
class ForwardingSwitchAdmin(UndeletableMixin, AuditedAdmin):
    list_display = ("provider", "is_on")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ("provider",) if obj else ()

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **options: Any) -> Any:
        options["queryset"] = Party.objects.filter(is_provider=True)
        return super().formfield_for_foreignkey(db_field, request, **options)

    def provider_of(self, row: ForwardingSwitch) -> str:
        return row.provider_id
