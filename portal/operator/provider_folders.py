"""The admin page for the folders through which providers upload."""

from typing import Any

from django import forms
from django.contrib import admin

from documents.models import ProviderFolder
from ingest.folders.assigning import UnusableFolder, check_answer_prefix, prepare_folder
from portal.operator.site import AuditedAdmin, provider_choices, site


class ProviderFolderForm(forms.ModelForm):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        provider = self.fields["provider"]
        assert isinstance(provider, forms.ModelChoiceField)
        provider.queryset = provider_choices(self.instance.provider_id)
        # Files that wait in it are its provider's, so a folder is never handed to another.
        provider.disabled = bool(self.instance.pk)

    def clean_answer_prefix(self) -> str:
        prefix: str = self.cleaned_data["answer_prefix"]
        try:
            check_answer_prefix(prefix)
        except UnusableFolder as error:
            raise forms.ValidationError(str(error)) from None
        return prefix

    def clean(self) -> None:
        super().clean()
        values = self.cleaned_data
        # A folder that is out of reach can still be paused.
        if self.errors or (values["paused"] and "path" not in self.changed_data):
            return
        try:
            values["path"] = prepare_folder(values["path"], values["provider"].code)
        except UnusableFolder as error:
            self.add_error("path", str(error))


@admin.register(ProviderFolder, site=site)
class ProviderFolderAdmin(AuditedAdmin):
    form = ProviderFolderForm
    list_display = ("provider", "path", "state")
    fields = ("provider", "path", "answer_prefix", "paused")
    ordering = ("provider__name",)

    def state(self, folder: ProviderFolder) -> str:
        if not folder.provider.is_provider:
            return "Not served, as this party is no provider"
        if folder.paused:
            return "Paused"
        return f"Failing: {folder.last_error}" if folder.last_error else "Served"

    def provider_of(self, row: ProviderFolder) -> str:
        return row.provider_id
