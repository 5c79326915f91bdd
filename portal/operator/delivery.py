"""The admin pages for webhooks, subscriptions to alerts, and mirrors."""

import re
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from documents.formats.sources import source_named
from documents.models import Party, Upstream, Webhook
from documents.models.messages import new_secret
from documents.queries import changes
from ingest.addresses import WEB_ADDRESS
from ingest.mirror import choices
from ingest.mirror.freshness import in_words
from ingest.mirror.queries import FOLLOWED, PROTOCOLS, TYPES
from portal.alerts.models import Subscription
from portal.filters.fields import Several
from portal.messaging.alerts import filters, subscribing
from portal.messaging.chat import NO_SERVICE, chat_service
from portal.operator.area_names import use_area_names
from portal.operator.site import AuditedAdmin, ReadOnlyMixin, provider_choices, site


def _url_field() -> forms.RegexField:
    return forms.RegexField(
        rf"\A{WEB_ADDRESS}\Z",
        strip=True,
        label="URL",
        error_messages={"invalid": "Give an address that starts with http:// or https://."},
        widget=forms.TextInput({"class": "vURLField"}),
    )


class WebhookForm(forms.ModelForm):
    secret_fields = ("url",)  # A chat service's address holds its token.

    url = forms.CharField(
        label="URL",
        help_text="An HTTP address, or that of a chat or push service as Apprise writes it.",
        widget=forms.TextInput({"class": "vURLField"}),
    )
    chat = forms.BooleanField(label="It is a chat or push service", required=False)
    filter = forms.CharField(
        required=False,
        help_text="Such as area=BE&amp;planned=false&amp;min_mw=200. Blank for every change.",
        widget=forms.TextInput({"class": "vURLField"}),
    )
    provider = forms.ModelChoiceField(
        Party.objects.none(),
        required=False,
        empty_label="None: the public change feed",
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        provider = self.fields["provider"]
        assert isinstance(provider, forms.ModelChoiceField)
        provider.queryset = provider_choices(self.instance.provider_id)

    def clean_filter(self) -> str:
        try:
            return filters.parse(self.cleaned_data["filter"]).spelt()
        except filters.BadFilter as error:
            raise forms.ValidationError(str(error)) from None

    def clean(self) -> None:
        super().clean()
        values = self.cleaned_data
        if url := values.get("url"):
            values["chat"] = values["chat"] or not re.fullmatch(WEB_ADDRESS, url)
            if values["chat"] and not chat_service(url):
                self.add_error("url", NO_SERVICE)
        if values.get("provider") and (values["chat"] or values.get("filter")):
            self.add_error("provider", "A provider’s deadlines take no filter and no chat service.")


@admin.register(Webhook, site=site)
class WebhookAdmin(AuditedAdmin):
    form = WebhookForm
    list_display = ("__str__", "filter", "provider")
    fields = ("url", "chat", "filter", "provider", "secret")
    readonly_fields = ("secret",)

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        obj.secret = obj.secret or new_secret()
        if not change or "provider" in form.changed_data:
            obj.position = changes.end()
        obj.save()


@admin.register(Subscription, site=site)
class SubscriptionAdmin(ReadOnlyMixin, AuditedAdmin):
    list_display = fields = ("subscriber", "filter", "daily", "confirmed", "asked_at")
    list_select_related = ("subscriber",)
    search_fields = ("subscriber__email",)
    actions = ("end",)

    @admin.display(boolean=True)
    def confirmed(self, subscription: Subscription) -> bool:
        return subscription.since is not None

    @admin.action(description="End and delete")
    def end(self, request: HttpRequest, chosen: Any) -> None:
        ids = [subscription.id for subscription in chosen]
        count = subscribing.end(Subscription.objects.filter(id__among=ids))
        self.note(request, "ended", f"{count} in all")
        self.message_user(request, f"Ended: {count}.")


class UpstreamForm(forms.ModelForm):
    url = _url_field()
    token = forms.CharField(
        required=False,
        widget=forms.PasswordInput({"autocomplete": "off"}),
        help_text="It is never shown. Left blank, it stays as it is.",
    )
    protocol = forms.ChoiceField(
        choices=[(name, name) for name in PROTOCOLS],
        required=False,
        help_text="The platform’s needs areas and a start. Any other gives all its messages.",
    )
    areas = Several(required=False, help_text="Separated by commas, such as BE, FR, DE-LU.")
    types = forms.MultipleChoiceField(
        choices=[(type, type) for type in TYPES],
        initial=FOLLOWED,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=f"For the platform only. With none, it is {', '.join(FOLLOWED)}.",
    )
    credit = forms.CharField(
        required=False,
        widget=forms.TextInput({"class": "vURLField"}),
        help_text="For umm only: the words for its data. Some platforms forbid republishing.",
    )
    licence = forms.CharField(
        required=False,
        widget=forms.TextInput({"class": "vURLField"}),
        help_text="For umm only: the address of its licence. Such a feed takes no start or end.",
    )
    requests_per_minute = forms.IntegerField(min_value=1, max_value=10**6, initial=300)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        use_area_names(self, self.instance.areas or ())
        self.fields["start_at"].required = False

    def clean_areas(self) -> list[str]:
        return sorted(self.cleaned_data["areas"])

    def clean(self) -> None:
        super().clean()
        if self.errors:
            return
        values = self.cleaned_data
        requested = choices.MirrorChoices._make(
            values[name] for name in choices.MirrorChoices._fields
        )
        # The form opens with the platform's types ticked, so those were not asked of a feed.
        if source_named(requested.protocol).feed and set(requested.types) == set(FOLLOWED):
            requested = requested._replace(types=[])
        stored = self.instance if self.instance.pk else None
        try:
            values |= choices.settled(requested, stored)._asdict()
        except choices.BadChoice as error:
            self.add_error(error.field, str(error))


@admin.register(Upstream, site=site)
class MirrorAdmin(AuditedAdmin):
    form = UpstreamForm
    list_display = ("url", "protocol", "freshness", "resting_until", "last_error")
    readonly_fields = ("freshness", "resting_until", "last_error")
    # The protocol comes early, as it decides which of the others are needed.
    fields = (
        "url",
        "protocol",
        "credit",
        "licence",
        "token",
        "areas",
        "types",
        "start_at",
        "end_at",
        "requests_per_minute",
        *readonly_fields,
    )

    def freshness(self, upstream: Upstream) -> str:
        return in_words(upstream) if upstream.pk else "It has not begun."

    def save_model(self, request: HttpRequest, obj: Upstream, form: Any, change: bool) -> None:
        if {"url", "protocol"}.intersection(form.changed_data):
            obj.units_asked_at = None
            obj.units_error = ""
        choices.save(obj)
        if {"url", "protocol", "start_at", "end_at"}.intersection(form.changed_data):
            obj.positions.all().delete()

    def delete_model(self, request: HttpRequest, obj: Upstream) -> None:
        choices.remove([obj])

    def delete_queryset(self, request: HttpRequest, queryset: Any) -> None:
        choices.remove(queryset)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """List only the mirrors to confirm. Their positions are deleted too, but no documents."""
        return [str(upstream) for upstream in objs], {}, set(), []
