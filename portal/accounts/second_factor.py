"""Codes from an authenticator app (TOTP), and recovery codes for when the app is lost."""

import base64
from typing import Any

import django_otp
import segno
from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.decorators import method_decorator
from django.views.decorators.cache import never_cache
from django.views.generic import FormView
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from documents.models.audit import audit
from portal.accounts.gate import has_first_factor, next_address, sign_in_redirect
from portal.accounts.models import User

RECOVERY_CODES = 8


def remove(user: User) -> None:
    for model in (TOTPDevice, StaticDevice):
        model.objects.filter(user=user).delete()


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    """Return new codes, which take the place of any that the person had."""
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="recovery")
    codes = [StaticToken.random_token() for _ in range(RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)
    return codes


def _normalise_code(code: str) -> str:
    return "".join(code.lower().split())


def _device_model(code: str) -> Any:
    """An app's codes have six digits, and any other is taken for a recovery code."""
    return TOTPDevice if len(code) == 6 else StaticDevice


@transaction.atomic
def is_right(user: User, code: str) -> bool:
    """Say whether this is a code from the person's app, or one of their recovery codes."""
    code = _normalise_code(code)
    model = _device_model(code)
    device = model.objects.select_for_update().filter(user=user, confirmed=True).first()
    return bool(device and device.verify_token(code))


def recovery_codes_left(user: User) -> int:
    return int(StaticToken.objects.filter(device__user=user).count())


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=20, widget=forms.TextInput({"autofocus": True, "autocomplete": "one-time-code"})
    )

    def clean_code(self) -> str:
        return _normalise_code(self.cleaned_data["code"])


@method_decorator(never_cache, "dispatch")
class _SecondFactorView(FormView):
    """A second-factor page, for somebody who has given their password or used single sign-on."""

    form_class = CodeForm
    has_device: bool  # Whether the page is for people who have a device, or for those with none.

    def get_success_url(self) -> str:
        return next_address(self.request, "backoffice:start")

    def dispatch(self, request: HttpRequest, *args: Any, **route: Any) -> HttpResponseBase:
        self.user: Any = request.user
        if (
            not has_first_factor(request)
            or django_otp.user_has_device(self.user) != self.has_device
        ):
            # This is not the visitor's step. Send them to the one that is, or on if none is left.
            target = self.get_success_url()
            return sign_in_redirect(request, target) or redirect(target)
        return super().dispatch(request, *args, **route)

    def verified_device(self, model: Any, form: CodeForm) -> Any:
        """Return the device and verify the session if the code is right, or else add an error.

        Each wrong code doubles the wait before the next may be tried.
        """
        with transaction.atomic():
            device = model.objects.select_for_update().filter(user=self.user).first()
            if device and not device.verify_is_allowed()[0]:
                form.add_error("code", "There were wrong codes just now. Wait, and try again.")
            elif device and device.verify_token(form.cleaned_data["code"]):
                self.request.session.cycle_key()
                django_otp.login(self.request, device)
                return device
            else:
                audit(self.user, "gave a wrong code")
                form.add_error("code", "This code is wrong, or was used before. Try the next one.")
        return None


class VerifyCodeView(_SecondFactorView):
    template_name = "accounts/verify.html"
    has_device = True

    def form_valid(self, form: CodeForm) -> HttpResponse:
        model = _device_model(form.cleaned_data["code"])
        if not self.verified_device(model, form):
            return self.form_invalid(form)
        audit(self.user, "gave a code" if model is TOTPDevice else "used a recovery code")
        return redirect(self.get_success_url())


class SetUpDeviceView(_SecondFactorView):
    template_name = "accounts/second_factor.html"
    has_device = False

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        # Each session gets a new device, so that a key which somebody saw earlier is never
        # confirmed.
        unconfirmed = TOTPDevice.objects.filter(user=self.user, confirmed=False)
        device = unconfirmed.filter(pk=self.request.session.get("new_device")).first()
        if device is None:
            unconfirmed.delete()
            device = TOTPDevice.objects.create(user=self.user, name="app", confirmed=False)
            self.request.session["new_device"] = device.pk
        picture = segno.make(device.config_url).svg_data_uri(scale=4, light="#fff")
        key = base64.b32encode(device.bin_key).decode()
        return super().get_context_data(picture=picture, key=key, **context)

    @transaction.atomic
    def form_valid(self, form: CodeForm) -> HttpResponse:
        device = self.verified_device(TOTPDevice, form)
        if not device:
            return self.form_invalid(form)
        device.confirmed = True
        device.save()
        codes = new_recovery_codes(self.user)
        audit(self.user, "set up a second factor")
        context = {"codes": codes, "then": self.get_success_url()}
        return render(self.request, "accounts/recovery_codes.html", context)
