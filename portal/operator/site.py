"""The admin site, and what all its pages share."""

from contextlib import nullcontext
from typing import Any, ClassVar

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, URLResolver, path

from documents.models import Identity, Party
from documents.models.audit import audit
from documents.models.writing import writing
from ingest.rules.common import eic_fault
from portal.accounts.gate import next_address, sign_in_redirect
from portal.operator import checklist
from portal.operator.auditing import describe_changes
from portal.operator.compliance import compliance_view
from portal.operator.reconciliation import reconciliation_view


class OperatorSite(admin.AdminSite):
    index_title = "Administration"
    index_template = "admin/start.html"
    final_catch_all_view = False

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        title = f"{Identity.current().name}: admin"
        return super().each_context(request) | {"site_header": title, "site_title": title}

    def index(self, request: HttpRequest, extra_context: Any = None) -> Any:
        to_do = [item for item in checklist.items() if not item.done]
        return super().index(request, {"to_do": to_do})

    def checklist(self, request: HttpRequest) -> HttpResponse:
        """Show the checklist. Its one button sends a test mail to the signed-in operator."""
        if request.method == "POST":
            address = str(request.user)
            fault = checklist.send_test_mail(address)
            if fault:
                messages.error(request, f"The test message was not sent. {fault}")
                audit(request.user, "failed to send a test message")
            else:
                messages.success(request, f"The mail server took a test message for {address}.")
                audit(request.user, "sent a test message")
            return redirect("admin:checklist")
        context = self.each_context(request) | {"title": "Checklist", "items": checklist.items()}
        return render(request, "admin/checklist.html", context)

    def has_permission(self, request: HttpRequest) -> bool:
        return super().has_permission(request) and sign_in_redirect(request) is None

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """Redirect to the portal's own sign-in, so that its lockout and second factor apply."""
        target = next_address(request, "admin:index")
        if next_step := sign_in_redirect(request, target):
            return next_step
        if not self.has_permission(request):
            raise PermissionDenied("This part is for the portal’s operator.")
        return redirect(target)

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return redirect("accounts:account")

    def get_urls(self) -> list[URLPattern | URLResolver]:
        def report(request: HttpRequest) -> Any:
            return compliance_view(request, self.each_context(request))

        def reconciliation(request: HttpRequest) -> Any:
            return reconciliation_view(request, self.each_context(request))

        return [
            path("checklist/", self.admin_view(self.checklist), name="checklist"),
            path("compliance/", self.admin_view(report), name="compliance"),
            path("reconciliation/", self.admin_view(reconciliation), name="reconciliation"),
            *super().get_urls(),
        ]


site = OperatorSite()

ONE_LINE_TEXT_FIELDS: Any = {models.TextField: {"widget": forms.TextInput({"class": "vTextField"})}}


def provider_choices(present_code: str | None) -> models.QuerySet[Party]:
    """Return the choices for a row's provider. They include its present one, even a former one."""
    return Party.objects.filter(models.Q(is_provider=True) | models.Q(code=present_code))


class AuditedAdmin(admin.ModelAdmin):
    """An admin page that records each addition, change and deletion in the audit log."""

    formfield_overrides = ONE_LINE_TEXT_FIELDS

    def note(self, request: HttpRequest, action: str, subject: Any, detail: str = "") -> None:
        """Write an entry about a row of this page's model to the audit log."""
        description = f"{self.opts.verbose_name} {subject}"
        if detail:
            description += f": {detail}"
        audit(request.user, action, description, self.provider_of(subject))

    def provider_of(self, row: Any) -> str:
        """Return the EIC of the provider whose own audit log shows changes to the row, if any."""
        return ""

    def construct_change_message(
        self, request: HttpRequest, form: Any, formsets: Any, add: bool = False
    ) -> Any:
        """Record the change, as this is the one hook that has both the form and its inlines."""
        changes = describe_changes(form, formsets, new=add)
        if add or changes:
            self.note(request, "added" if add else "changed", form.instance, changes)
        return super().construct_change_message(request, form, formsets, add)

    def log_deletions(self, request: HttpRequest, queryset: Any) -> Any:
        for row in queryset:
            self.note(request, "deleted", row)
        return super().log_deletions(request, queryset)


class UndeletableMixin:
    """A mixin that forbids deletion, for rows that documents refer to."""

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class ReadOnlyMixin(UndeletableMixin):
    """A mixin for rows that can be viewed, but not added, changed or deleted."""

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class EicForm(forms.ModelForm):
    """A form for a row whose `code` must be a valid EIC."""

    def clean_code(self) -> str:
        code: str = self.cleaned_data["code"].upper()
        if fault := eic_fault(code):
            raise forms.ValidationError(fault)
        return code


class EicAdmin(UndeletableMixin, AuditedAdmin):
    """An admin page for rows whose key is an EIC."""

    form = EicForm
    ordering: ClassVar[Any] = ("code",)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ("code",) if obj else ()

    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        """Handle a POST under the write lock, or an import could take a code before it is saved."""
        with writing() if request.method == "POST" else nullcontext():
            return super().changeform_view(request, *args, **options)
