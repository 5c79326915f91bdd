from django.urls import path

# Importing these registers their pages.
from portal.operator import (  # noqa: F401
    aliases,
    delivery,
    forwarding,
    identity,
    messages,
    people,
    provider_folders,
    records,
    register,
)
from portal.operator.site import site
from portal.policy import Audience, Policy, all_patterns, declare, on_post

urlpatterns = [path("", site.urls)]

# Django makes the admin's views, and several of its forms and actions send invitations.
for pattern in all_patterns(urlpatterns):
    pattern.callback = declare(Policy(Audience.PERSON, sends_mail=on_post))(pattern.callback)
