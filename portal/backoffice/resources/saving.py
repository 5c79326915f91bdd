"""Previewing and saving a change of the register, with all that follows from it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.http import HttpResponse, QueryDict
from django.utils.text import capfirst

from documents.formats.findings import plural
from documents.models.audit import differences
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.resources import Registered
from ingest.register import rerating
from ingest.tables.resources import resource_changes
from ingest.tables.resources.loading import load_row
from portal.accounts.models import Role
from portal.backoffice.draft_store import keeping
from portal.backoffice.draft_store.contract import Changed, Preview, Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.form_page import NestedFormView
from portal.backoffice.forms.nested import NestedForm
from portal.backoffice.resources import resized_notices
from portal.backoffice.resources.preview import Consequences, consequences_of
from portal.backoffice.resources.resource_form import ResourceRowForm

REVISE = "revise"  # This is the value of the button that saves, and also revises the notices.


def version_of(resource: Registered | None) -> str:
    """Return the version of a resource's rows, which changes with any of them."""
    if resource is None:
        return ""
    ids = [entry.pk for entry in resource.entries]
    return str(max(ids, default=0))


@dataclass
class RegisterAttempt:
    """What loading a form has done, in a transaction that may yet be rolled back."""

    form: NestedForm
    message: str = ""
    consequences: Consequences | None = None  # There is none if the form has faults.


class RegisterFormView(NestedFormView):
    """The base of the forms that change one row of the register.

    A change that touches nothing but its own row is saved at once. Any other is previewed first,
    by making it and rolling it back.
    """

    template = "backoffice/register_form.html"
    preview_template = "backoffice/parts/register_preview.html"
    section = "resources"
    reader = writer = Role.MANAGER
    button, outcome = "Save", "saved"
    form_class: type[NestedForm] = ResourceRowForm
    explanation = ""
    base: Registered | None = None

    def content(self) -> dict[str, Any]:
        return {"explanation": self.explanation, "dates_only": True}

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        return self.title[:200], None

    def blank(self) -> HttpResponse:
        form = self.form_class(self.office, self.first_values(), base=self.base)
        given = key_of(form.as_a_browser_sends_it())
        return self.show(
            form=form, nonce=keeping.new_key(), seen=version_of(self.base), given=given
        )

    def was_tried(self, sent: QueryDict) -> bool:
        return sent.get("do") in (self.action, REVISE)

    def asks_for_preview(self, sent: QueryDict) -> bool:
        return sent.get("do") != "keep"

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        if self.form is not None:
            form = self.form
        elif self.asks_for_preview(sent):
            form, _ = self.bound(sent)
        else:
            form = self.form_class(self.office, self.form_class.read(sent), base=self.base)
        context = {
            "form": form,
            "faulty": bool(form.errors),
            "nonce": sent.get("nonce"),
            "seen": sent.get("overrule") or sent.get("seen"),
            "given": sent.get("given", ""),
        }
        if self.asks_for_preview(sent) and self._has_changed(sent):
            context |= {"latest": version_of(self.base), "news": self._news()}
        return context

    def check(self, sent: QueryDict) -> Preview:
        # Both buttons stand under one preview, so it is made as if the notices were revised.
        with writing():
            attempt = self._attempt(sent, revise=True)
            transaction.set_rollback(True)
        self.form, consequences = attempt.form, attempt.consequences
        if consequences is None or self._has_changed(sent):
            return Preview()
        revise, revising_needs_approval = (
            sent.get("do") == REVISE,
            self._needs_approval(consequences),
        )
        return Preview(
            key=consequences.key,
            effects=consequences.effects(revise=revise),
            documents=[resized.published.id for resized in consequences.revisable],
            html=self.drawn(
                self.preview_template,
                preview=consequences,
                revising_needs_approval=revising_needs_approval,
            ),
            needs_approval=revise and revising_needs_approval,
            # Only pages send this field. A script has nobody to show a preview to.
            must_be_seen=revise or ("preview_first" in sent and consequences.goes_beyond_the_form),
            extra={"remarks": consequences.remarks},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        revise = sent.get("do") == REVISE
        self.load()  # Nobody can change it any more, now that the lock is held.
        attempt = self._attempt(sent, revise=revise)
        consequences = attempt.consequences
        if consequences is None or consequences.key != preview.key or self._has_changed(sent):
            raise Changed

        sentences = [attempt.message]
        for other in consequences.resources[1:]:
            sentences.append(f"{other.name} has changed with it.")
        revised = len(consequences.revisable) if revise else 0
        if revised:
            sentences.append(f"You have revised {plural(revised, 'notice')}.")
        left = len(consequences.notices) - revised
        if left:
            sentences.append(f"You have left {plural(left, 'notice')} with the old power.")
        code = consequences.resources[0].code
        if rerating.registered(code).entries:
            address = self.office.address("resource", code)
        else:
            address = self.office.address("resources")
        return Result(" ".join(sentences), address, consequences.effects(revise=revise))

    def _has_changed(self, sent: QueryDict) -> bool:
        return version_of(self.base) != (sent.get("overrule") or sent.get("seen", ""))

    def _news(self) -> list[str]:
        assert self.base is not None
        facts = resource_changes.facts(self.base.at(self.office.now), self.office.atlas)
        return [f"The register now has {differences({}, facts)}."]

    def _needs_approval(self, consequences: Consequences) -> bool:
        """Say whether revising the notices does. The register itself never needs approval."""
        all_forced = True
        for resized in consequences.revisable:
            if resized.revised.planned is not False:
                all_forced = False
        return approval.is_needed(self.provider, forced=all_forced)

    def _attempt(self, sent: QueryDict, *, revise: bool) -> RegisterAttempt:
        """Make the form's change, with all that follows from it."""
        office = self.office
        form, remarks = self.bound(sent)
        if not form.all_valid():
            return RegisterAttempt(form)
        before = self.base or rerating.registered(form.cleaned_data["eic"])
        message = self.change(form)
        if form.errors:
            return RegisterAttempt(form)

        own_codes = set(providers.resources(self.provider).values_list("code", flat=True))
        followed = rerating.follow(before, own_codes, office.now)
        notices = resized_notices.find(
            self.provider, followed.changes, office.now.replace(microsecond=0)
        )
        if revise:
            for resized in notices:
                resized_notices.publish(resized, self.provider, self.author, self.approver)

        preview = consequences_of(office, followed, notices)
        preview.remarks = remarks
        for resource in preview.resources:
            # The form's own row is in the log already.
            if resource is not preview.resources[0] or resource.lines[1:]:
                lines = " ".join(resource.lines)
                self.note("changed the register", f"{resource.name} ({resource.code}). {lines}")
        return RegisterAttempt(form, message, preview)

    def bound(self, sent: QueryDict) -> tuple[NestedForm, list[str]]:
        """Return the form for what was sent, and anything to remark on it."""
        return self.form_class(self.office, self.form_class.read(sent), sent, self.base), []

    def change(self, form: NestedForm) -> str:
        """Load a valid form's row, and return what to say of it. Any fault is added to the form."""
        row = self.row(form)
        if row is None:
            return ""
        loaded = load_row(row, self.office.now, self.provider)
        for fault in loaded.wrong:
            if fault.column in form.fields:
                form.add_error(fault.column, capfirst(fault.message))
            else:
                form.add_error(None, f"{capfirst(fault.column)}: {fault.message}")
        if loaded.wrong:
            return ""
        changes = [*loaded.changes, *self.afterwards(form)]
        for change in changes:
            self.note("changed the register", change)
        outcome = (
            "The register is updated." if loaded.changed or changes else "Nothing has changed."
        )
        return " ".join([outcome, *(note.message for note in loaded.notes)])

    def row(self, form: NestedForm) -> dict[str, object] | None:
        """Return a valid form as a row of a resource table, or add an error and return None."""
        raise NotImplementedError

    def afterwards(self, form: NestedForm) -> list[str]:
        """Do what remains once the row is loaded, and describe it for the audit log."""
        return []
