"""The one test of whether somebody is signed in, for the back-office and the admin alike."""

from typing import Any

from django.contrib.auth.views import LoginView, redirect_to_login
from django.http import HttpRequest, HttpResponse
from django_otp import user_has_device

BY_SSO = "by_sso"  # A session has this key if it began by single sign-on.


def next_address(request: HttpRequest, default: str) -> str:
    """Return the address in `next` if it is on this site, or else that of the view `default`."""
    view = LoginView(next_page=default)
    view.setup(request)
    return view.get_success_url()


def has_first_factor(request: HttpRequest) -> bool:
    """Say whether the session began in a way that is still allowed."""
    user: Any = request.user
    return bool(user.is_authenticated and (user.may_use_password or request.session.get(BY_SSO)))


def sign_in_redirect(request: HttpRequest, then: str | None = None) -> HttpResponse | None:
    """Return a redirect to the sign-in step that the visitor still lacks, or None if none.

    Afterwards they come back to `then`, or by default to this request's address.
    """
    user: Any = request.user
    if not has_first_factor(request):
        step = "accounts:sign-in"
    elif user.is_verified():
        return None
    elif user_has_device(user):
        step = "accounts:verify"
    elif user.needs_second_factor:
        step = "accounts:second-factor"
    else:
        return None
    return redirect_to_login(then or request.get_full_path(), step)
