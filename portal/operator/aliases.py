"""The admin's page of aliases, where the operator adds one or undoes one."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from documents.models import AliasOrigin, AliasStatement, Resource
from documents.models.writing import writing
from documents.queries.aliases import all_aliases
from documents.queries.areas import Atlas
from documents.queries.resources import registered_under
from ingest.register.aliases import alias_fault
from ingest.stages import register_changes
from portal.operator.site import AuditedAdmin, site
from portal.wording import words


class AliasStatementForm(forms.ModelForm):
    code = forms.CharField(help_text="Any code of a resource that is in the register.")
    other = forms.CharField(
        label="Other code",
        required=False,
        help_text="Leave it empty to undo an alias: the first code then stands alone, whatever "
        "messages and lists say.",
    )

    def clean_code(self) -> str:
        code = self._code("code")
        if not (all_aliases().of(code) or Resource.objects.filter(code=code).exists()):
            raise forms.ValidationError(f"The register has no {code}. Check it, or add it first.")
        return code

    def clean_other(self) -> str:
        return self._code("other") if self.cleaned_data["other"] else ""

    def _code(self, field: str) -> str:
        code: str = self.cleaned_data[field].upper()
        if fault := alias_fault(code):
            raise forms.ValidationError(fault)
        return code

    def clean(self) -> None:
        super().clean()
        if self.errors:
            return
        code, other = self.cleaned_data["code"], self.cleaned_data["other"]
        entered = AliasStatement.objects.filter(origin=AliasOrigin.ENTERED)
        pairs = set(entered.values_list("code", "other"))
        if code == other:
            self.add_error("other", "This is the same code. Give another.")
        elif pairs & {(code, other), (other, code)}:
            self.add_error(None, "This has been entered already.")
        elif not other and any(code in pair for pair in pairs):
            self.add_error("code", "It was entered as an alias. Delete that row instead.")
        elif other and _are_plant_and_unit(code, other):
            self.add_error("other", "One is the other’s plant, and not the same resource.")


def _are_plant_and_unit(code: str, other: str) -> bool:
    both = [all_aliases().main(code), all_aliases().main(other)]
    return Resource.objects.filter(code__in=both, entries__parent__in=both).exists()


def _doubts_about(code: str, other: str) -> Iterator[str]:
    """Yield the signs that two codes are not one resource. Ask before they are linked."""
    known = registered_under([code, other])
    if other not in known:
        yield f"No notice or table has named {other} yet."
    if len(known) < 2:
        return
    first = known[code].at(timezone.now())
    second = known[other].at(timezone.now())
    if first.area_id and second.area_id and not Atlas().related(first.area_id, second.area_id):
        yield f"{code} and {other} were in different areas."
    if known[code].described.entries and known[other].described.entries:
        yield f"{code} and {other} were each described, and only one description counts now."
    elif first.nominal_mw and second.nominal_mw and first.nominal_mw != second.nominal_mw:
        first_power = words.megawatts(first.nominal_mw)
        second_power = words.megawatts(second.nominal_mw)
        yield f"{code} had {first_power}, and {other} {second_power}."


@admin.register(AliasStatement, site=site)
class AliasAdmin(AuditedAdmin):
    form = AliasStatementForm
    fields = ("code", "other")
    list_display = ("code", "other_code", "holds", "said_by")
    list_display_links = ("code",)
    list_filter = ("origin",)
    search_fields = ("code", "other")
    ordering = ("code", "other")
    actions = ("undo",)

    @admin.display(description="other code", ordering="other")
    def other_code(self, statement: AliasStatement) -> str:
        return statement.other or "(stands alone)"

    @admin.display(description="said by", ordering="origin")
    def said_by(self, statement: AliasStatement) -> str:
        return AliasOrigin(statement.origin).label

    @admin.display(boolean=True)
    def holds(self, statement: AliasStatement) -> bool:
        aliases = all_aliases()
        if not statement.other:
            return not aliases.of(statement.code)
        return aliases.main(statement.code) == aliases.main(statement.other)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """What a source has said would come back with its next file, so it is only overruled."""
        return obj is None or obj.origin == AliasOrigin.ENTERED

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        actions = super().get_actions(request)
        actions.pop("delete_selected", None)  # "Undo" takes its place, and works on every row.
        return actions

    @admin.action(description="Undo the selected aliases", permissions=["add"])
    def undo(self, request: HttpRequest, statements: QuerySet[AliasStatement]) -> None:
        with writing():
            for statement in statements:
                text, level = self._undo(request, statement)
                self.message_user(request, text, level)

    def _undo(self, request: HttpRequest, statement: AliasStatement) -> tuple[str, int]:
        """Delete a row that was entered, or overrule a source's. Return a message and its level."""
        is_entered = statement.origin == AliasOrigin.ENTERED
        if not is_entered and not self.holds(statement):
            return f"“{statement}” does not hold, so nothing has changed.", messages.INFO
        self.note(request, "undid", statement)
        if is_entered:
            statement.delete()
            register_changes.follow_identities()
        if not statement.other:
            return f"{statement.code} follows messages and lists again.", messages.SUCCESS

        if self.holds(statement):
            # A row without another code says that this one stands alone, which overrules sources.
            AliasStatement.objects.get_or_create(
                code=statement.other, other="", origin=AliasOrigin.ENTERED
            )
            register_changes.follow_identities()
        if self.holds(statement):
            return (
                f"“{statement}” still follows from other rows that were entered.",
                messages.WARNING,
            )
        return (
            f"{statement.code} and {statement.other} now count as two resources.",
            messages.SUCCESS,
        )

    def save_model(
        self, request: HttpRequest, obj: AliasStatement, form: Any, change: bool
    ) -> None:
        obj.origin = AliasOrigin.ENTERED
        with writing():
            if obj.other:
                for doubt in _doubts_about(obj.code, obj.other):
                    messages.warning(request, f"{doubt} If it is a slip, undo it.")
            obj.save()
            register_changes.follow_identities()

    def delete_model(self, request: HttpRequest, obj: AliasStatement) -> None:
        self.delete_queryset(request, AliasStatement.objects.filter(id=obj.id))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[AliasStatement]) -> None:
        with writing():
            queryset.filter(origin=AliasOrigin.ENTERED).delete()
            register_changes.follow_identities()
