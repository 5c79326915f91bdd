from django.contrib.auth.views import LogoutView
from django.urls import path

from portal.accounts import passwords, profile, second_factor, sso
from portal.policy import Audience, Policy, declare, on_post

# Most of these views are Django's own or built on them, so their policies are given here.
person = declare(Policy(Audience.PERSON))
mailing = declare(Policy(Audience.PERSON, sends_mail=on_post))
sign_on = declare(Policy(Audience.SIGN_ON))

app_name = "accounts"
urlpatterns = [
    path("sign-in/", person(passwords.SignInView.as_view()), name="sign-in"),
    path("sso/", sign_on(sso.start), name="sso"),
    path("sso/back/", sign_on(sso.back), name="sso-back"),
    path("sign-out/", person(LogoutView.as_view(next_page="accounts:sign-in")), name="sign-out"),
    path("forgotten/", mailing(passwords.ForgottenPasswordView.as_view()), name="forgotten"),
    path(
        "password/<slug:uidb64>/<slug:token>/",
        person(passwords.SetPasswordView.as_view()),
        name="set-password",
    ),
    path("verify/", person(second_factor.VerifyCodeView.as_view()), name="verify"),
    path("second-factor/", person(second_factor.SetUpDeviceView.as_view()), name="second-factor"),
    path("account/", person(profile.account), name="account"),
]
