"""The page on which a person changes their own time zone, password and second factor."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import authenticate, update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django_otp import devices_for_user, user_has_device
from django_otp import login as login_with_device

from documents.formats.areas import AREAS
from documents.models.audit import audit
from portal.accounts import once, second_factor
from portal.accounts.gate import sign_in_redirect

_ZONES = sorted({"UTC", *(area.time_zone for area in AREAS.values())})


class TimeZoneForm(forms.Form):
    time_zone = forms.ChoiceField(
        required=False,
        choices=[
            ("", "That of the provider’s areas"),
            *((zone, zone) for zone in _ZONES),
        ],
    )


def _check_password(request: HttpRequest, password: str) -> str:
    """Check the password as a sign-in does, so that wrong guesses are logged and lock out."""
    if not authenticate(request, username=str(request.user), password=password):
        raise forms.ValidationError("This is not your password.")
    return password


class NewPasswordForm(PasswordChangeForm):
    request: HttpRequest

    def clean_old_password(self) -> str:
        return _check_password(self.request, self.cleaned_data["old_password"])


class PasswordProofForm(forms.Form):
    """A form that asks for the password again before the second factor is changed."""

    request: HttpRequest

    password = forms.CharField(label="Your password", strip=False, widget=forms.PasswordInput)

    def clean_password(self) -> str:
        return _check_password(self.request, self.cleaned_data["password"])


class CodeProofForm(forms.Form):
    """A form that asks for a code instead, of somebody who signs in without a password."""

    request: HttpRequest

    code = forms.CharField(label="A code from your app, or a recovery code", max_length=20)

    def clean_code(self) -> None:
        user: Any = self.request.user
        if not second_factor.is_right(user, self.cleaned_data["code"]):
            audit(user, "gave a wrong code")
            raise forms.ValidationError("This code is wrong, or was used before. Try the next one.")


def _new_recovery_codes(request: HttpRequest) -> HttpResponse:
    user: Any = request.user
    if not user_has_device(user):
        messages.warning(request, "Set up a second factor first.")
    elif once.is_repeated(request):
        messages.warning(request, "These codes were made already, and are shown only once.")
    else:
        codes = second_factor.new_recovery_codes(user)
        # The session may have been verified by one of the codes that have just gone.
        login_with_device(request, next(devices_for_user(user)))
        audit(user, "made new recovery codes")
        context = {"codes": codes, "then": reverse("accounts:account")}
        return render(request, "accounts/recovery_codes.html", context)
    return redirect("accounts:account")


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    if next_step := sign_in_redirect(request):
        return next_step
    user: Any = request.user

    # The page has three forms. Only the one that was sent is bound, so only it can be valid.
    action = request.POST.get("action")
    zone = TimeZoneForm(
        request.POST if action == "zone" else None, initial={"time_zone": user.time_zone}
    )
    has_password = user.may_use_password and user.has_usable_password()
    password = NewPasswordForm(
        user, request.POST if action == "password" and has_password else None
    )
    proof_form_class: Any = PasswordProofForm if has_password else CodeProofForm
    proof = proof_form_class(request.POST if action in ("remove-factor", "new-codes") else None)
    password.request = proof.request = request
    password.fields["old_password"].widget.attrs.pop("autofocus")

    if zone.is_valid():
        user.time_zone = zone.cleaned_data["time_zone"]
        user.save()
        done = "changed the time zone"
    elif password.is_valid():
        update_session_auth_hash(request, password.save())
        done = "changed the password"
    elif proof.is_valid() and action == "new-codes":
        return _new_recovery_codes(request)
    elif proof.is_valid():
        second_factor.remove(user)
        done = "removed the second factor"
    else:
        context = {
            "zone_form": zone,
            "password": has_password and password,
            "proof": proof,
            "has_device": user_has_device(user),
            "codes_left": second_factor.recovery_codes_left(user),
            "once": once.new_nonce(),
        }
        return render(request, "accounts/account.html", context)
    audit(user, done)
    messages.success(request, f"You {done}.")
    return redirect("accounts:account")
