"""The admin pages for areas, and for resources with their dated register entries."""

from operator import itemgetter
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from documents.formats import codes
from documents.formats.periods import BEGINNING
from documents.formats.text import searchable
from documents.models import Area, Origin, Resource, ResourceEntry, ResourceKind
from documents.models.writing import writing
from documents.queries.resources import Registered
from ingest.register import records
from ingest.stages import register_changes
from portal.filters.fields import Zone
from portal.operator.site import EicAdmin, EicForm, ReadOnlyMixin, site


class AreaForm(EicForm):
    def clean_time_zone(self) -> str:
        return str(Zone().clean(self.cleaned_data["time_zone"]))


@admin.register(Area, site=site)
class AreaAdmin(EicAdmin):
    form = AreaForm
    list_display = ("code", "short_name", "name", "time_zone", "bidding_zone", "control_area")
    list_filter = ("bidding_zone", "control_area")
    ordering = ("short_name", "code")
    search_fields = ("code", "short_name", "name")
    fields = (*list_display, "contains")
    autocomplete_fields = ("contains",)


_DESCRIPTION = ("name", "type", "nominal_mw", "area", "control_area", "parent", "location")


class ResourceEntryForm(forms.ModelForm):
    name = forms.CharField()
    type = forms.TypedChoiceField(
        choices=[
            ("", "Not known"),
            *sorted(codes.RESOURCE_TYPES.titles.items(), key=itemgetter(1)),
        ],
        required=False,
        empty_value=None,
    )
    nominal_mw = forms.DecimalField(label="Nominal MW", min_value=0, max_digits=17, required=False)
    location = forms.CharField(required=False, empty_value=None)

    def save(self, commit: bool = True) -> Any:
        entry = self.instance
        entry.origin = Origin.ENTERED
        entry.confirmed_at = entry.valid_from
        if not entry.units:  # A plant's list of units is as old as the configuration that gave it.
            entry.stated_at = timezone.now()
            entry.units = None
        # The form has no field for the voltage, so a new entry says nothing of it. An unstated
        # field stays so until it is given a value.
        unstated = ["voltage_kv"]
        if entry.pk:
            unstated = entry.unstated or []
        entry.unstated = [field for field in unstated if entry.serializable_value(field) is None]
        entry.search = searchable(entry.resource_id, entry.name, entry.location)
        return super().save(commit)


class ResourceEntryFormSet(forms.BaseInlineFormSet):
    def clean(self) -> None:
        super().clean()
        entries = []
        for form in self.forms:
            if form.is_valid() and form.cleaned_data and not form.cleaned_data.get("DELETE"):
                entries.append(form.cleaned_data)

        starts = {entry["valid_from"] for entry in entries}
        if len(starts) < len(entries):
            raise forms.ValidationError("Two entries start at the same time. Change one.")
        is_consumption_unit = self.instance.kind == ResourceKind.CONSUMPTION
        if is_consumption_unit and any(entry["nominal_mw"] is None for entry in entries):
            raise forms.ValidationError("A consumption unit needs its nominal power.")


class EnteredEntryInline(admin.StackedInline):
    """The register entries that the operator or a provider made, which can be edited."""

    model = ResourceEntry
    fk_name = "resource"
    form = ResourceEntryForm
    formset = ResourceEntryFormSet
    fields = ("valid_from", *_DESCRIPTION)
    autocomplete_fields = ("area", "control_area", "parent")
    verbose_name = "entry"
    verbose_name_plural = "entries"

    def get_extra(self, request: HttpRequest, obj: Any = None, **options: Any) -> int:
        return 0 if obj else 1

    def get_queryset(self, request: HttpRequest) -> QuerySet[ResourceEntry]:
        return ResourceEntry.objects.filter(origin=Origin.ENTERED).order_by("valid_from")

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        if db_field.name == "valid_from":
            options["initial"] = BEGINNING
        return super().formfield_for_dbfield(db_field, request, **options)


class LearnedEntryInline(ReadOnlyMixin, admin.TabularInline):
    """The register entries that came from imports, which cannot be edited."""

    model = ResourceEntry
    fk_name = "resource"
    fields = ("valid_from", "origin", *_DESCRIPTION)
    verbose_name_plural = "learned from imports; the entries above count before these"

    def get_queryset(self, request: HttpRequest) -> QuerySet[ResourceEntry]:
        return ResourceEntry.objects.exclude(origin=Origin.ENTERED).order_by("valid_from")


class ResourceAdminForm(EicForm):
    def clean(self) -> None:
        super().clean()
        public = (ResourceKind.PRODUCTION, ResourceKind.GENERATION)
        if self.cleaned_data.get("restricted") and self.cleaned_data.get("kind") in public:
            self.add_error("restricted", "This is for assets: plants and their units are public.")


@admin.register(Resource, site=site)
class ResourceAdmin(EicAdmin):
    form = ResourceAdminForm
    list_display = ("code", "name", "kind", "restricted")
    list_filter = ("kind", "restricted")
    search_fields = ("code", "entries__name")
    fields = ("code", "kind", "providers", "restricted")
    autocomplete_fields = ("providers",)

    def get_inlines(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and obj.entries.exclude(origin=Origin.ENTERED).exists():
            return (EnteredEntryInline, LearnedEntryInline)
        return (EnteredEntryInline,)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Resource]:
        return super().get_queryset(request).prefetch_related("entries")

    def name(self, resource: Resource) -> str | None:
        return Registered(resource, list(resource.entries.all()), []).at(timezone.now()).name

    def save_model(self, request: HttpRequest, obj: Resource, form: Any, change: bool) -> None:
        obj.origin = Origin.ENTERED
        super().save_model(request, obj, form, change)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        with writing():
            super().save_related(request, form, formsets, change)
            records.note_change_of([form.instance.code])
            register_changes.follow_identities()
