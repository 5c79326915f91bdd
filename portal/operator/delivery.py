"""Webhooks and mirrors."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from documents.models import Party, Upstream, Webhook
from documents.queries.areas import Atlas
from ingest.delivery import feed
from ingest.delivery.addresses import WEB_ADDRESS, access_fault
from ingest.delivery.channels import new_secret
from ingest.mirror.queries import FOLLOWED, TYPES
from portal.filters.fields import Several
from portal.operator.site import Audited, site


def _address() -> forms.RegexField:
    return forms.RegexField(
        rf"\A{WEB_ADDRESS}\Z",
        strip=True,
        label="URL",
        error_messages={"invalid": "Give an address that starts with http:// or https://."},
        widget=forms.TextInput({"class": "vURLField"}),
    )


class WebhookForm(forms.ModelForm):
    url = _address()
    provider = forms.ModelChoiceField(
        Party.objects.filter(is_provider=True),
        required=False,
        empty_label="None: the public change feed",
    )


@admin.register(Webhook, site=site)
class Webhooks(Audited):
    form = WebhookForm
    list_display = ("url", "provider")
    fields = ("url", "provider", "secret")
    readonly_fields = ("secret",)

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        obj.secret = obj.secret or new_secret()
        if not change or "provider" in form.changed_data:
            obj.position = feed.end()
        obj.save()


class UpstreamForm(forms.ModelForm):
    url = _address()
    token = forms.CharField(
        required=False,
        widget=forms.PasswordInput({"autocomplete": "off"}),
        help_text="It is never shown. Left blank, it stays as it is.",
    )
    areas = Several(help_text="Separated by commas, such as BE, FR, DE-LU.")
    types = forms.MultipleChoiceField(
        choices=[(type, type) for type in TYPES],
        initial=FOLLOWED,
        widget=forms.CheckboxSelectMultiple,
    )
    requests_per_minute = forms.IntegerField(min_value=1, max_value=10**6, initial=300)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        atlas, areas = Atlas(), self.fields["areas"]
        assert isinstance(areas, Several)
        areas.resolve = lambda text: atlas.find(text).code
        self.initial["areas"] = ", ".join(atlas[a].short_name for a in self.instance.areas or ())

    def clean_areas(self) -> list[str]:
        return sorted(self.cleaned_data["areas"])

    def clean_token(self) -> str:
        # A token goes only to the address that it was given for.
        same = self.cleaned_data.get("url") == self.instance.url
        return str(self.cleaned_data["token"] or (self.instance.token if same else ""))

    def clean(self) -> None:
        super().clean()
        values = self.cleaned_data
        if fault := access_fault(values.get("url", ""), values.get("token", "")):
            self.add_error(None, fault)
        if (
            values.get("start_at")
            and values.get("end_at")
            and values["end_at"] <= values["start_at"]
        ):
            self.add_error("end_at", "It must be after the start.")


@admin.register(Upstream, site=site)
class Mirrors(Audited):
    form = UpstreamForm
    list_display = ("url", "types", "resting_until", "last_error")
    readonly_fields = ("resting_until", "last_error")

    def save_model(self, request: HttpRequest, obj: Upstream, form: Any, change: bool) -> None:
        obj.save()
        if {"url", "start_at", "end_at"}.intersection(form.changed_data):
            obj.positions.all().delete()

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """List only the mirrors to confirm. Their positions are deleted too, but no documents."""
        return [str(upstream) for upstream in objs], {}, set(), []
