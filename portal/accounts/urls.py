from django.contrib.auth.views import LogoutView
from django.urls import path

from portal.accounts import passwords, profile, second_factor, sso

app_name = "accounts"
urlpatterns = [
    path("sign-in/", passwords.SignIn.as_view(), name="sign-in"),
    path("sso/", sso.start, name="sso"),
    path("sso/back/", sso.back, name="sso-back"),
    path("sign-out/", LogoutView.as_view(next_page="accounts:sign-in"), name="sign-out"),
    path("forgotten/", passwords.Forgotten.as_view(), name="forgotten"),
    path(
        "password/<slug:uidb64>/<slug:token>/", passwords.SetPassword.as_view(), name="set-password"
    ),
    path("verify/", second_factor.Verify.as_view(), name="verify"),
    path("second-factor/", second_factor.SetUp.as_view(), name="second-factor"),
    path("account/", profile.account, name="account"),
]
