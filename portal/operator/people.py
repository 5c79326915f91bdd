"""The admin pages for providers, users, their roles, and API tokens."""

from functools import partial
from typing import Any

from axes.utils import reset as unlock
from django import forms
from django.contrib import admin, messages
from django.contrib.admin.options import IS_POPUP_VAR
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.html import format_html
from django_otp import user_has_device

from documents.models import Party, Token
from documents.models.audit import audit, differences
from ingest import tokens
from ingest.stages.agency import agent_fault
from portal.accounts import mail, second_factor
from portal.accounts.auditing import note_for_providers, note_role
from portal.accounts.models import Membership, User
from portal.operator import forgetting
from portal.operator.site import (
    AuditedAdmin,
    EicAdmin,
    EicForm,
    ReadOnlyMixin,
    UndeletableMixin,
    provider_choices,
    site,
)


class MembershipForm(forms.ModelForm):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        provider = self.fields.get("provider")
        if isinstance(provider, forms.ModelChoiceField):
            provider.queryset = provider_choices(self.instance.provider_id)
        # Tokens and a feed belong to a membership, so it may be removed but never reassigned.
        if self.instance.pk:
            for name in ("user", "provider"):
                if name in self.fields:
                    self.fields[name].disabled = True


class MembershipInline(admin.TabularInline):
    model = Membership
    form = MembershipForm
    extra = 1
    verbose_name = "role"


class AdminWithRoles(AuditedAdmin):
    """An admin page with roles on it. Whoever gets one is told."""

    inlines = (MembershipInline,)

    def save_formset(self, request: HttpRequest, form: Any, formset: Any, change: bool) -> None:
        super().save_formset(request, form, formset, change)
        if change or not isinstance(form.instance, User):  # A new person is invited anyway.
            for member in formset.new_objects:
                what = f"to act for {member.provider}, as {member.get_role_display().lower()}"
                transaction.on_commit(partial(self.send_invitation, request, member.user, what))

    def send_invitation(self, request: HttpRequest, user: User, to_what: str) -> None:
        if not user.is_active:
            messages.error(request, f"{user} is not invited: make this person active first.")
            return
        audit(request.user, "invited", f"user {user}")
        if mail.invite(user, to_what, request):
            messages.success(request, f"The invitation to {user} is mailed.")
        else:
            text = "No mail could be sent. Pass this link on to {}: <code>{}</code> {}"
            link = mail.password_link(user, request)
            valid = mail.VALID if user.may_use_password else ""
            messages.warning(request, format_html(text, user, link, valid))


class PartyForm(EicForm):
    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.get("is_provider") and not self.cleaned_data.get("name"):
            self.add_error("name", "A provider needs a name.")
        # One that has stopped being a provider may stay in the list, where it has no effect.
        for agent in self.cleaned_data.get("agents", ()):
            fault = agent_fault(self.instance.code, agent)
            if fault and agent not in self.initial.get("agents", ()):
                self.add_error("agents", fault)


@admin.register(Party, site=site)
class ProviderAdmin(EicAdmin, AdminWithRoles):
    form = PartyForm
    list_display = ("code", "name", "is_provider", "email")
    list_filter = ("is_provider",)
    ordering = ("-is_provider", "name", "code")
    search_fields = ("code", "name")
    fields = (
        "code",
        "name",
        "is_provider",
        "email",
        "second_contact",
        "confirms_ends",
        "areas",
        "agents",
    )
    autocomplete_fields = ("areas", "agents")

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"is_provider": True}

    def provider_of(self, row: Party) -> str:
        return row.code


class UserForm(forms.ModelForm):
    def clean_email(self) -> str:
        return str(self.cleaned_data["email"]).lower()

    def clean(self) -> None:
        super().clean()
        other_operators = User.objects.filter(is_active=True, is_superuser=True).exclude(
            pk=self.instance.pk
        )
        stays_operator = self.cleaned_data["is_active"] and self.cleaned_data["is_superuser"]
        if not (stays_operator or other_operators.exists()):
            self.add_error(None, "The portal needs an operator. Make another one first.")


def _is_popup(request: HttpRequest) -> bool:
    """Say whether the page was opened by the "+" beside a field of another page."""
    return IS_POPUP_VAR in request.GET or IS_POPUP_VAR in request.POST


@admin.register(User, site=site)
class UserAdmin(UndeletableMixin, AdminWithRoles):
    form = UserForm
    list_display = ("email", "roles", "is_active", "is_superuser", "second_factor", "last_login")
    list_filter = ("is_active", "is_superuser")
    search_fields = ordering = ("email",)
    fields = ("email", "is_active", "is_superuser", "totp_required")
    actions = ("invite", "lift_lockout", "remove_second_factor", "forget")

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Keep a pseudonym from being given to somebody else, with all that it has done."""
        is_forgotten = obj is not None and obj.is_forgotten
        return not is_forgotten and super().has_change_permission(request, obj)

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return super().get_queryset(request).prefetch_related("memberships__provider")

    def roles(self, user: User) -> str:
        roles = []
        for member in user.memberships.all():
            roles.append(f"{member.provider} ({member.get_role_display()})")
        return ", ".join(roles)

    @admin.display(boolean=True)
    def second_factor(self, user: User) -> bool:
        return bool(user_has_device(user))

    def get_inlines(self, request: HttpRequest, obj: Any = None) -> Any:
        """Leave the roles out of a popup, as the provider's page behind it gives the role."""
        return () if _is_popup(request) else self.inlines

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        if not change:
            obj.set_unusable_password()
        if "email" in form.changed_data:
            obj.sso_subject = ""
        obj.save()
        if "email" in form.changed_data:
            text = differences({"e-mail": form.initial.get("email")}, {"e-mail": obj.email})
            note_for_providers(request.user, "changed an address", obj, text)
        if "is_active" in form.changed_data:
            note_for_providers(request.user, "reactivated" if obj.is_active else "deactivated", obj)

    def save_formset(self, request: HttpRequest, form: Any, formset: Any, change: bool) -> None:
        """Tell each provider of its own role. The page's own entry may name its rivals too."""
        old_roles = dict(form.instance.memberships.values_list("provider", "role"))
        super().save_formset(request, form, formset, change)
        for member in formset.deleted_objects:
            audit(request.user, "removed", member, member.provider_id)
        for member in form.instance.memberships.select_related("provider"):
            note_role(request.user, member, old_roles.get(member.provider_id))

    def response_add(self, request: HttpRequest, obj: User, *args: Any, **options: Any) -> Any:
        if not _is_popup(request):  # The provider's page invites them, once it has given the role.
            transaction.on_commit(partial(self.invite, request, [obj]))
        return super().response_add(request, obj, *args, **options)

    @admin.action(description="Send an invitation")
    def invite(self, request: HttpRequest, users: Any) -> None:
        for user in users:
            self.send_invitation(request, user, "to the portal’s back-office")

    @admin.action(description="Lift the lockout")
    def lift_lockout(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            unlock(username=user.email)
            self.note(request, "lifted the lockout", user)
        messages.success(request, "They may try again.")

    @admin.action(description="Remove the second factor")
    def remove_second_factor(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            second_factor.remove(user)
            self.note(request, "removed the second factor", user)
        messages.success(request, "They can now set up a new one.")

    @admin.action(description="Forget: replace by a pseudonym")
    def forget(self, request: HttpRequest, users: QuerySet[User]) -> HttpResponse | None:
        if request.user in users:
            messages.error(request, "Nobody was forgotten: only another operator can forget you.")
            return None
        if "confirmed" not in request.POST:
            context = {"title": "Forget these people?", "people": users}
            return render(request, "admin/forget.html", site.each_context(request) | context)
        for user in users:
            try:
                report = forgetting.forget(user, request.user)
            except forgetting.CannotForget as refusal:
                messages.error(request, str(refusal))
                continue
            messages.success(request, " ".join(report.summary()))
            for warning in report.warnings:
                messages.warning(request, warning)
        return None


@admin.register(Token, site=site)
class TokenAdmin(ReadOnlyMixin, AuditedAdmin):
    list_display = fields = ("hint", "provider", "created_at", "revoked_at")
    search_fields = ("hint", "provider__name", "provider__code")
    actions = ("revoke",)

    @admin.action(description="Revoke")
    def revoke(self, request: HttpRequest, chosen: QuerySet[Token]) -> None:
        tokens.revoke(chosen, request.user)
        messages.success(request, "They are revoked.")
