"""The page on which the operator makes the portal their own."""

import re
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html

from documents.formats.areas import AREAS, MARKET_TIME
from documents.models import Identity
from documents.models.identity import PAGES
from portal.branding import logos
from portal.filters.fields import Several
from portal.operator.area_names import use_area_names
from portal.operator.site import AuditedAdmin, UndeletableMixin, site

_ZONES = sorted({"UTC", *(area.time_zone for area in AREAS.values())})
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


def _markdown_field(label: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=100_000, widget=forms.Textarea)


class IdentityForm(forms.ModelForm):
    new_logo = forms.FileField(
        label="Logo",
        required=False,
        help_text="SVG, PNG, JPEG, WebP or GIF, up to 2 MiB. A large picture is scaled down.",
    )
    logo_is_light = forms.BooleanField(
        label="The logo is light",
        required=False,
        help_text="It then stands on the dark header, and not on white. A new logo sets this.",
    )
    remove_logo = forms.BooleanField(label="Remove the logo", required=False)
    accent = forms.RegexField(
        r"\A#?[0-9a-fA-F]{6}\Z",
        strip=True,
        label="Accent colour",
        required=False,
        help_text="Such as #00857c. Each theme makes it lighter or darker until it can be read.",
        error_messages={"invalid": "Write six hexadecimal digits, like #00857c."},
    )
    licence_url = forms.URLField(
        label="Address of the licence", required=False, max_length=200, assume_scheme="https"
    )
    areas = Several(required=False, help_text="Pages open on these, such as BE, LU. Blank for all.")
    time_zone = forms.ChoiceField(
        required=False,
        choices=[("", f"The default, {MARKET_TIME}"), *((zone, zone) for zone in _ZONES)],
        help_text="Pages show times in it. The API keeps its own defaults.",
    )
    about = _markdown_field(PAGES["about"])
    legal = _markdown_field(PAGES["legal"])
    privacy = _markdown_field(PAGES["privacy"])

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        use_area_names(self, self.instance.areas)
        self._logo = (bytes(self.instance.logo), self.instance.logo_type)

    def clean_accent(self) -> str:
        digits: str = self.cleaned_data["accent"].removeprefix("#").lower()
        return f"#{digits}" if digits else ""

    def clean_areas(self) -> list[str]:
        return sorted(self.cleaned_data["areas"])

    def clean_new_logo(self) -> str:
        file = self.cleaned_data["new_logo"]
        if not file:
            return ""
        try:
            self._logo = logos.checked(file.read(logos.MAX_BYTES + 1))
        except logos.BadLogo as error:
            raise forms.ValidationError(str(error)) from None
        return str(file.name)

    def clean(self) -> None:
        super().clean()
        for name in ("name", "licence", "licence_url", "banner"):  # They stand in headers and XML.
            if _CONTROL_CHARACTERS.search(self.cleaned_data.get(name, "")):
                self.add_error(name, "This has a line break or an unseen character. Type it anew.")
        if self.cleaned_data.get("remove_logo") and not self.cleaned_data.get("new_logo"):
            self._logo = (b"", "")
        if self.errors and self.cleaned_data.get("new_logo"):
            self.add_error("new_logo", "Choose the file again, as nothing has been saved.")

    def save(self, commit: bool = True) -> Any:
        # A form with errors is shown with its instance, which must still have the stored logo.
        self.instance.logo, self.instance.logo_type = self._logo
        if self.cleaned_data["new_logo"] and "logo_is_light" not in self.changed_data:
            self.instance.logo_is_light = logos.is_light(*self._logo)
        return super().save(commit)


@admin.register(Identity, site=site)
class IdentityAdmin(UndeletableMixin, AuditedAdmin):
    form = IdentityForm
    readonly_fields = ("present_logo",)
    fieldsets = (
        (
            None,
            {
                "fields": (
                    "name",
                    "present_logo",
                    "new_logo",
                    "logo_is_light",
                    "remove_logo",
                    "accent",
                    "contact",
                )
            },
        ),
        ("Region", {"fields": ("areas", "time_zone")}),
        ("Licence", {"fields": ("licence", "licence_url")}),
        (
            "Announcement",
            {
                "description": "It stands on every page, until this time in UTC if you give one.",
                "fields": ("banner", "banner_until"),
            },
        ),
        (
            "Pages",
            {
                "description": "Write Markdown. HTML is shown as text. A blank page has no link.",
                "fields": tuple(PAGES),
            },
        ),
    )

    def present_logo(self, identity: Identity) -> str:
        if not identity.logo_type:
            return "None"
        shade = "light" if identity.logo_is_light else "dark"
        picture = '<img class="{}" src="{}" alt="The logo" height="40">'
        return format_html(picture, shade, reverse("logo"))

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Identity:
        """Return the one row, which is only stored once it is saved here."""
        return Identity.objects.first() or Identity()

    def response_change(self, request: HttpRequest, obj: Identity) -> HttpResponse:
        self.message_user(request, "Saved. The site shows it now.", messages.SUCCESS)
        return redirect(request.path)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:documents_identity_change", 1)
