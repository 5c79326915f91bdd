"""The admin page for outgoing messages, where the operator retries one or gives it up."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin, messages
from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.http import HttpRequest
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.text import Truncator

from documents.models import Attempt, Message
from documents.models.messages import MessageQuerySet
from ingest.signals import announce_on_commit
from portal.accounts import mail
from portal.accounts.models import User
from portal.messaging.channels import CHANNELS, ONLY_LOGGED
from portal.operator.site import AuditedAdmin, ReadOnlyMixin, site


class MessageStateFilter(admin.SimpleListFilter):
    title = parameter_name = "state"
    LABELS = {"failed": "Failed", "waiting": "Waiting", "sent": "Sent", "nobody": "Reached nobody"}
    CONDITIONS = {
        "failed": Q(sent_at=None, tries__gt=0),
        "waiting": Q(sent_at=None, due_at__isnull=False),
        "sent": Q(sent_at__isnull=False, only_logged=False),
        "nobody": Q(sent_at__isnull=False, only_logged=True),
    }

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return list(self.LABELS.items())

    def queryset(self, request: HttpRequest, queryset: QuerySet[Message]) -> QuerySet[Message]:
        return queryset.filter(self.CONDITIONS.get(self.value() or "", Q()))


class AttemptInline(ReadOnlyMixin, admin.TabularInline):
    model = Attempt
    fields = ("started_at", "succeeded", "detail")


@admin.register(Message, site=site)
class MessageAdmin(ReadOnlyMixin, AuditedAdmin):
    list_display = (
        "subject",
        "receiver",
        "channel",
        "state",
        "last_error",
        "created_at",
        "tries",
        "due_at",
    )
    list_filter = (MessageStateFilter, "channel")
    list_select_related = ("recipient", "webhook")
    search_fields = ("subject", "address")
    fields = (*list_display, "sent_at", "address", "text")
    inlines = (AttemptInline,)
    actions = ("retry", "give_up")
    change_form_template = "admin/message.html"

    def get_queryset(self, request: HttpRequest) -> Any:
        sent = Attempt.objects.filter(message=OuterRef("pk"), succeeded=True)
        logged = sent.filter(detail=ONLY_LOGGED)
        delivered = sent.exclude(detail=ONLY_LOGGED)
        failed = Attempt.objects.filter(message=OuterRef("pk"), succeeded=False).order_by("-id")
        rows = super().get_queryset(request)
        return rows.annotate(
            only_logged=Exists(logged) & ~Exists(delivered),
            last_failure=Subquery(failed.values("detail")[:1]),
        )

    def last_error(self, message: Any) -> str | None:
        """Say why an unsent message last failed. Its page has each attempt in full."""
        if message.sent_at or not message.last_failure:
            return None
        return Truncator(message.last_failure).chars(200)

    def state(self, message: Any) -> str:
        if message.sent_at:
            return "Reached nobody: it is only in the log" if message.only_logged else "Sent"
        if message.webhook_is_gone:
            return "Failed: its webhook was removed"
        if message.tries:
            return "Failed" if message.due_at else "Failed, and given up"
        return "Waiting"

    def receiver(self, message: Message) -> str:
        if message.recipient and message.address:
            return f"{message.recipient}, at {message.address}"
        return message.address or str(message.recipient or "The operator")

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **options: Any) -> Any:
        if "retry" in request.POST:
            message = self.get_object(request, object_id)
            if message:
                self.retry(request, [message])
                return redirect(request.path)
        return super().change_view(request, object_id, *args, **options)

    @admin.action(description="Try again, at the recipient’s present address")
    def retry(self, request: HttpRequest, chosen: Iterable[Any]) -> None:
        queued = 0
        for message in chosen:
            if message.sent_at and not message.only_logged:
                continue
            if message.webhook_is_gone:
                messages.error(request, f"Not tried: the webhook {message.address} was removed.")
                continue
            self.note(request, "retried", message)
            if message.event in (mail.INVITATION, mail.RESET):
                self._mail_anew(request, message)
            else:
                _readdress(message)
                queued += 1
        # Say "0" too, unless the operator has been told something else.
        if queued or not len(messages.get_messages(request)):
            messages.success(request, f"{queued} will be tried in the next pass.")

    @admin.action(description="Give up, so that later alerts to its receiver go ahead")
    def give_up(self, request: HttpRequest, chosen: MessageQuerySet) -> None:
        failed = list(chosen.being_retried())
        for message in failed:
            self.note(request, "gave up", message)
            Message.objects.filter(id=message.id, sent_at=None).update(due_at=None)
        announce_on_commit()
        messages.success(request, f"{len(failed)} given up. Only a failed message can be.")

    def _mail_anew(self, request: HttpRequest, message: Message) -> None:
        """Mail a new invitation or reset link, as the text of the failed one was not stored."""
        user = User.objects.filter(email=message.address, is_active=True).first()
        if user is None:
            is_mailed = False
        elif message.event == mail.RESET and user.may_use_password:
            is_mailed = mail.offer_reset(user, request)
        else:
            is_mailed = mail.invite(user, "to the portal’s back-office", request)

        if is_mailed:
            messages.success(request, f"A new link is mailed to {user}.")
        else:
            messages.error(request, f"No mail could be sent to {message.address}.")


def _readdress(message: Message) -> None:
    """Make a message due now, at an address of its recipient that has not had it."""
    if message.is_by_webhook:
        message.address = str(message.webhook or message.address)
    elif not message.event.startswith(("approval-", "alert")):  # Those are for one person.
        others = Message.objects.filter(key=message.key).exclude(id=message.id)
        taken = set(others.values_list("address", flat=True))
        present = CHANNELS[Message.Channel.EMAIL].destinations(message.recipient)
        free = [target.address for target in present if target.address not in taken]
        if free and message.address not in free:
            message.channel = Message.Channel.EMAIL
            message.address = free[0]
    message.due_at = timezone.now()
    message.tries = 0
    message.sent_at = None
    message.save(update_fields=["channel", "address", "due_at", "tries", "sent_at"])
    announce_on_commit()
