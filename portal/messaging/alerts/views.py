"""The pages on which anybody asks for alerts, and manages them by a secret link."""

from typing import Any

from django import forms
from django.conf import settings
from django.core.exceptions import BadRequest, ValidationError
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.utils.encoding import punycode
from django.views import View
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt

from documents.models import Identity
from portal.alerts.models import Subscriber, Subscription
from portal.filters.fields import Zone
from portal.http import status, throttle
from portal.http.proxies import client_name
from portal.messaging.alerts import filters, subscribing
from portal.messaging.alerts.titles import in_words, list_address, warning
from portal.policy import Audience, Policy

HOW_OFTEN = {"at-once": "At once", "daily": "In a digest at 07:00 each day"}
_DONE = {
    "confirm": "Confirmed. You will hear of what is published from now on.",
    "daily": "It now comes as a daily digest.",
    "at-once": "It now comes at once. Anything that was gathered for its digest is sent first.",
    "end": "That alert is ended.",
}


class SubscribeForm(forms.Form):
    email = forms.EmailField(label="Your e-mail address", max_length=254)
    email.widget.attrs["autocomplete"] = "email"
    often = forms.ChoiceField(
        label="How often", choices=HOW_OFTEN, widget=forms.RadioSelect, initial="at-once"
    )

    def clean_email(self) -> str:
        """Refuse the spellings that are decoded in sending, as they would evade the limits."""
        email: str = self.cleaned_data["email"]
        try:
            plain = '"' not in email and "=?" not in email and punycode(email.rpartition("@")[2])
        except UnicodeError:
            plain = False
        if not plain:
            raise ValidationError("Enter the address plainly, like name@example.org.")
        return email


@method_decorator(never_cache, "dispatch")
class AlertView(View):
    policy = Policy(Audience.PERSON)

    def dispatch(self, request: HttpRequest, *args: Any, **route: Any) -> HttpResponseBase:
        if seconds := throttle.count(request):
            return status.too_many(request, seconds)
        response = super().dispatch(request, *args, **route)
        response["X-Robots-Tag"] = "noindex"
        return response


class SubscribeView(AlertView):
    def setup_filter(self) -> dict[str, Any]:
        if not settings.ALERTS:
            raise Http404("This portal sends no alerts by e-mail.")
        query = self.request.GET.copy()
        try:
            asked = Zone(required=False).clean("".join(query.pop("tz", [])[:1]))
            self.zone = str(asked or Identity.current().zone)
            self.filter = filters.parse(query.urlencode())
        except filters.BadFilter as error:
            raise BadRequest(str(error)) from None
        except ValidationError as error:
            raise BadRequest(f"tz: {error.messages[0]}") from None
        with timezone.override(self.zone):
            about = {"title": in_words(self.filter), "listed": list_address(self.filter)}
        return about | {"zone": self.zone, "warning": warning(self.filter)}

    def get(self, request: HttpRequest) -> HttpResponse:
        return render(request, "alerts/ask.html", self.setup_filter() | {"form": SubscribeForm()})

    def post(self, request: HttpRequest) -> HttpResponse:
        form = SubscribeForm(request.POST)
        context = self.setup_filter() | {"form": form}
        if not form.is_valid():
            return render(request, "alerts/ask.html", context, status=400)
        daily, email = form.cleaned_data["often"] == "daily", form.cleaned_data["email"].lower()
        wanted = Subscription(filter=self.filter.spelt(), daily=daily, time_zone=self.zone)
        try:
            subscribing.ask(email, wanted, client_name(request), timezone.now())
        except subscribing.TooManyAlerts as error:
            return render(request, "alerts/ask.html", context | {"fault": error}, status=429)
        return redirect("alerts:asked")


class CheckMailView(AlertView):
    def get(self, request: HttpRequest) -> HttpResponse:
        return render(request, "alerts/asked.html", {"mails": subscribing.MAILS_A_DAY})


# The secret in the address is the proof, and a mail program sends no other.
@method_decorator(csrf_exempt, "dispatch")
class ManageAlertsView(AlertView):
    template = "alerts/manage.html"

    def own(self) -> QuerySet[Subscription]:
        return Subscription.objects.filter(subscriber__secret=self.kwargs["secret"]).order_by("id")

    def named(self, ids: list[str]) -> QuerySet[Subscription]:
        return self.own().filter(id__in=[id for id in ids if id.isdecimal() and len(id) < 18])

    def show(self, rows: QuerySet[Subscription], status: int = 200, **more: Any) -> HttpResponse:
        subscriber = Subscriber.objects.filter(secret=self.kwargs["secret"]).first()
        shown = []
        for one in rows:
            form = filters.parse(one.filter)
            with timezone.override(one.time_zone):
                shown.append((one, in_words(form), list_address(form)))
        context = {"subscriber": subscriber, "rows": shown, **more}
        return render(self.request, self.template, context, status=status)

    def get(self, request: HttpRequest, secret: str) -> HttpResponse:
        done = _DONE.get(request.GET.get("done", ""))
        return self.show(self.own(), 200 if done or self.own().exists() else 404, done=done)

    def post(self, request: HttpRequest, secret: str) -> HttpResponse:
        action, chosen = request.POST.get("do", ""), self.named(request.POST.getlist("alert"))
        if action not in _DONE or not (found := list(chosen)):
            return self.show(
                self.own(), 409, fault="Nothing was done: that alert is no longer there."
            )
        if action == "confirm":
            try:
                subscribing.confirm(found[0])
            except subscribing.TooManyAlerts as error:
                return self.show(self.own(), 409, fault=error)
        elif action == "end":
            subscribing.end(chosen)
        else:
            subscribing.set_pace(found, daily=action == "daily")
        return redirect(f"{request.path}?done={action}")


class UnsubscribeView(ManageAlertsView):
    """Unsubscribing in one click (RFC 8058). A GET changes nothing: mail filters follow links."""

    template = "alerts/end.html"

    def get(self, request: HttpRequest, secret: str) -> HttpResponse:
        named = self.named(request.GET.getlist("alert"))
        return self.show(named, 200 if named.exists() else 404)

    def post(self, request: HttpRequest, secret: str) -> HttpResponse:
        if not subscribing.end(self.named(request.GET.getlist("alert"))):
            return self.show(self.own().none(), 404)
        return self.show(self.own().none(), done=True)
