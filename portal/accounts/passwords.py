"""Signing in with a password, and choosing one."""

from datetime import timedelta
from typing import Any

from axes.utils import reset as unlock
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import forms as auth_forms
from django.contrib.auth import views as auth
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse_lazy
from django.utils import timezone
from django.views.generic import FormView

from documents.models import AuditEntry
from documents.models.audit import audit
from portal.accounts import mail
from portal.accounts.models import User

RESET_REQUESTED = "asked for a new password"
RESETS_AN_HOUR = 3


def _sso_context() -> dict[str, Any]:
    return {"sso": settings.OIDC_ISSUER and settings.OIDC_NAME, "only_sso": settings.REQUIRE_SSO}


class SignInForm(auth_forms.AuthenticationForm):
    username = auth_forms.UsernameField(
        label="E-mail",
        widget=forms.EmailInput({"autofocus": True, "autocomplete": "username"}),
    )
    error_messages = auth_forms.AuthenticationForm.error_messages | {
        "invalid_login": "The e-mail address or the password is wrong."
    }

    def confirm_login_allowed(self, user: Any) -> None:
        super().confirm_login_allowed(user)
        if not user.may_use_password:
            raise forms.ValidationError(f"Passwords are off. Sign in with {settings.OIDC_NAME}.")


class SignInView(auth.LoginView):
    form_class = SignInForm
    template_name = "accounts/sign_in.html"

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        return super().get_context_data(**_sso_context(), **context)


class ForgottenPasswordForm(forms.Form):
    email = forms.EmailField(label="E-mail")


class ForgottenPasswordView(FormView):
    """The page that mails a reset link. It answers alike for known and unknown addresses."""

    form_class = ForgottenPasswordForm
    template_name = "accounts/forgotten.html"

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        return super().get_context_data(
            can_mail=bool(settings.EMAIL_HOST), **_sso_context(), **context
        )

    def form_valid(self, form: ForgottenPasswordForm) -> HttpResponse:
        email = form.cleaned_data["email"].lower()
        recent = AuditEntry.objects.filter(
            actor=email, action=RESET_REQUESTED, at__gt=timezone.now() - timedelta(hours=1)
        )
        user = User.objects.filter(email=email, is_active=True).first()
        if user and user.may_use_password and recent.count() < RESETS_AN_HOUR:
            audit(user, RESET_REQUESTED)
            mail.offer_reset(user, self.request)
        messages.success(self.request, self._answer())
        return redirect("accounts:sign-in")

    def _answer(self) -> str:
        """Return words that are true of any address, as they must not tell who has an account."""
        if settings.REQUIRE_SSO:
            return (
                f"Passwords are off, so sign in with {settings.OIDC_NAME}. "
                "A link only goes to an operator who was let in by the command line."
            )
        if settings.OIDC_ISSUER:
            return (
                f"If you have only ever signed in with {settings.OIDC_NAME}, you have no password "
                "here and get no link: sign in that way again. "
                "If that address has any other account, a link is on its way."
            )
        return "If that address has an account, a link is on its way."


class SetPasswordView(auth.PasswordResetConfirmView):
    """The page that invitations and reset links lead to. It does not bypass the second factor."""

    template_name = "accounts/set_password.html"
    success_url = reverse_lazy("accounts:sign-in")

    def get_user(self, uidb64: str) -> Any:
        user = super().get_user(uidb64)
        return user if user and user.is_active and user.may_use_password else None

    def form_valid(self, form: Any) -> HttpResponse:
        audit(form.user, "set a password")
        unlock(username=form.user.email)
        messages.success(self.request, "Your password is set. Sign in with it.")
        return super().form_valid(form)
