"""The base of the pages that turn a form into documents and submit them.

It previews first, publishes only once, and never overwrites a colleague's change unnoticed.
"""

import hashlib
import secrets
from datetime import datetime, tzinfo
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from documents.formats import parsing
from documents.formats.declaration import name_of
from documents.formats.findings import Finding
from documents.formats.writer import CannotWrite
from documents.models.writing import writing
from documents.queries.providers import submissions
from ingest.pipeline import Outcome, Upload, submit_all
from portal.accounts.models import Role
from portal.backoffice.base import OfficePage
from portal.backoffice.forms.local_time import Typed
from portal.backoffice.forms.nested import Nested, Values
from portal.filters.fields import Zone


class Publishing(OfficePage):
    """A page whose form publishes documents.

    A preview is a real submission that is rolled back, so it cannot differ from the result.
    """

    template = "backoffice/form.html"
    reader = Role.EDITOR
    preview_template: str = ""  # Without one, the first click publishes.
    form_class: type[Nested]
    title: str
    button = "Publish"
    outcome = "published"  # This completes "Not …", where the button has stored nothing.
    back = "../"
    base: Any = None

    def load(self) -> None:
        """Fetch what the form changes. For a POST this runs under the write lock."""

    def first_values(self) -> Values:
        """Return the values that the form starts with."""
        return {}

    def version(self, form: Nested) -> str:
        """Return a mark of what is stored, which must differ once anybody has changed that."""
        return ""

    def news(self, since: str) -> list[str]:
        """Describe in words what others have changed since that version."""
        raise NotImplementedError

    def documents(self, form: Any, mrid: str, now: datetime) -> list[bytes]:
        """Return the XML documents for a valid form, or add an error to it and return none.

        `mrid` is the mRID to give to a new document.
        """
        raise NotImplementedError

    def preview(self, outcomes: list[Outcome]) -> dict[str, Any]:
        """Return the preview's context. This runs before the stored documents are rolled back."""
        raise NotImplementedError

    def published(self, document: str | None, values: Values) -> HttpResponse:
        """Return the response to a successful publication."""
        raise NotImplementedError

    def zone_of(self, values: Values) -> tzinfo:
        """Return the time zone that the form's times are in.

        The form carries its zone, so that a change of the user's setting cannot move what was
        typed.
        """
        try:
            return Zone(required=False).clean(self.request.POST.get("zone")) or self.office.zone
        except ValidationError:
            return self.office.zone

    def get(self, request: HttpRequest) -> HttpResponse:
        self.load()
        values = self.first_values()
        form = self.form_class(self.office, values, base=self.base)
        with timezone.override(self.zone_of(values)):
            return self.show(form=form, nonce=secrets.token_hex(16), seen=self.version(form))

    def post(self, request: HttpRequest) -> HttpResponse:
        self.load()
        sent, values = request.POST, self.form_class.read(request.POST)
        nonce, action = sent.get("nonce") or secrets.token_hex(16), sent.get("do", "")
        context: dict[str, Any] = {
            "nonce": nonce,
            "seen": sent.get("overrule") or sent.get("seen", ""),
        }
        with timezone.override(self.zone_of(values)):
            if ":" in action:
                self.form_class(self.office, values, base=self.base).edit(action)
                form = self.form_class(self.office, values, base=self.base)
                if action.startswith("add:"):
                    form.focus_last_row(action.removeprefix("add:"))
                return self.show(form=form, **context)
            # A second click posts the same values, so it gets the same key and publishes nothing.
            said = (
                self.provider.code,
                request.path,
                nonce,
                timezone.get_current_timezone_name(),
                _as_meant(values),
            )
            key = hashlib.sha256(ascii(said).encode()).hexdigest()[:28]
            confirmed = not self.preview_template or sent.get("previewed") == key
            with writing():
                if first := submissions(self.provider).filter(public_id=f"{key}0").first():
                    return self.published(first.document_id, values)
                self.load()
                form = self.form_class(self.office, values, sent, self.base)
                outcomes = self._submit(form, key, context)
                if outcomes and confirmed and action == "publish":
                    return self.published(outcomes[0].id, values)
                if outcomes and self.preview_template:
                    remarks = {remark.message for outcome in outcomes for remark in outcome.remarks}
                    context |= {
                        "previewed": key,
                        "remarks": sorted(remarks),
                        **self.preview(outcomes),
                    }
                transaction.set_rollback(True)
            faulty = any(part.errors for part in form.all())
            return self.show(form=form, faulty=faulty, held_back=action == "publish", **context)

    def _submit(self, form: Nested, key: str, context: dict[str, Any]) -> list[Outcome]:
        """Submit the form's documents, and return the outcomes if all are accepted.

        Otherwise return none, and put the reason in the form's errors or in the context.
        """
        valid = form.all_valid()
        now, actor = timezone.now().replace(microsecond=0), str(self.request.user)
        try:
            documents = self.documents(form, f"web-{key[:16]}", now) if valid else []
        except CannotWrite as error:
            form.add_error(None, str(error))
            return []
        if (version := self.version(form)) not in ("", context["seen"]):
            context |= {"news": self.news(context["seen"]), "latest": version}
            return []
        uploads = [
            Upload(self.provider, xml, "form", actor=actor, id=f"{key}{n}")
            for n, xml in enumerate(documents)
        ]
        outcomes = submit_all(uploads)
        for xml, outcome in zip(documents, outcomes, strict=True):
            for finding in outcome.refusals:
                form.add_finding(finding, _place(xml, finding))
        return [] if any(outcome.refusals for outcome in outcomes) else outcomes


def _as_meant(value: Any) -> Any:
    """Return posted values without answers to questions that the form no longer asks."""
    if isinstance(value, Typed):
        return value if value.instants()[1:] else value.text
    if isinstance(value, dict):
        return {name: _as_meant(one) for name, one in value.items()}
    return list(map(_as_meant, value)) if isinstance(value, list) else value


def _place(xml: bytes, finding: Finding) -> dict[str, int]:
    """Return the elements around a finding, innermost first, by name.

    Each has its index among its siblings of the same name.
    """
    root = parsing.parse(xml)
    element = next((e for e in root.iter() if e.sourceline == finding.line), root)
    return {
        name_of(e): len(list(e.itersiblings(str(e.tag), preceding=True)))
        for e in (element, *element.iterancestors())
    }
