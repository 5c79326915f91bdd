"""The base of the pages that turn a form into documents and submit them.

A preview is a real submission that is rolled back, so it cannot differ from the result. A form
never overwrites a colleague's change unnoticed.
"""

from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from django.db import transaction
from django.http import HttpResponseBase, QueryDict
from django.utils import timezone

from documents.formats import parsing
from documents.formats.declaration import name_of
from documents.formats.findings import Finding
from documents.formats.writer import CannotWrite
from documents.models.writing import writing
from documents.queries.providers import submissions
from ingest.checking import Checked
from ingest.pipeline import Outcome, Upload, read_uploads, submit_read
from ingest.receiving import FORM
from portal.backoffice.draft_store import keeping
from portal.backoffice.draft_store.contract import Changed, Preview, Repeated, Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.page import PublishingView
from portal.backoffice.forms.local_time import Typed
from portal.backoffice.forms.nested import NestedForm, Values


class Prepared(NamedTuple):
    """A form's documents, written and read, but not yet submitted."""

    key: str  # The same form with the same values has the same key, and so the same mRID.
    uploads: list[Upload]
    batch: list[Checked]


class NestedFormView(PublishingView):
    """A page that publishes what is typed into one `NestedForm`."""

    form_class: type[NestedForm]
    back = "../"
    # This is the stored thing that the form changes, if any. A subclass declares its type.
    base: object = None
    form: NestedForm | None = None  # This is the form that was checked, with its errors.

    def first_values(self) -> Values:
        """Return the values that the form starts with."""
        return {}

    def is_untouched(self, sent: QueryDict) -> bool:
        form = self.form_class(self.office, self.form_class.read(sent), base=self.base)
        return sent.get("given") == key_of(form.as_a_browser_sends_it())


class DocumentFormView(NestedFormView):
    """A page whose form publishes documents."""

    template = "backoffice/form.html"
    preview_template = "backoffice/parts/effects.html"
    previews = True  # Otherwise the first click publishes, and only an approver gets a preview.
    conflict: dict[str, Any] | None = None  # This says what a colleague has changed meanwhile.

    def version(self, form: NestedForm) -> str:
        """Return a version of what is stored. It must differ once anybody has changed that."""
        return ""

    def news(self, form: NestedForm, since: str) -> list[str]:
        """Describe in words what others have changed since that version, if the form touches it."""
        raise NotImplementedError

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        """Return the XML documents for a valid form, or add an error to it and return none.

        `mrid` is the mRID to give to a new document.
        """
        raise NotImplementedError

    def effects(self, outcomes: list[Outcome]) -> list[str]:
        """Say what the documents do, a sentence each. They are stored while this runs.

        A commit is held back if these differ from the preview's, so they must not tell the time.
        """
        return [outcome.note for outcome in outcomes]

    def details(self, outcomes: list[Outcome]) -> dict[str, Any]:
        """Return the context of `preview_template`. The documents are stored while this runs."""
        return {}

    def published(self, document: str | None, values: Values) -> Result:
        """Return what to say, and where to go. `document` is the id of the first one published."""
        raise NotImplementedError

    def subject(self, values: Values) -> str:
        """Say in a few words what posted values are about, if the page's title does not."""
        return ""

    def due_at(self, values: Values) -> datetime | None:
        """Return the deadline that posted values would meet, if there is one."""
        return None

    def needs_approval(self, values: Values) -> bool:
        return approval.is_needed(self.provider, forced=False)

    def zone_of(self, values: Values, posted: str = "") -> tzinfo:
        """Return the time zone that the form's times are in.

        The form carries its zone, so that neither a change of the user's setting nor a colleague's
        can move what was typed.
        """
        return self.zone_named(posted)

    def zone_for(self, sent: QueryDict) -> tzinfo:
        return self.zone_of(self.form_class.read(sent), sent.get("zone", ""))

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        values = self.form_class.read(sent)
        title = ": ".join(filter(None, (self.title, self.subject(values))))
        return title[:200], self.due_at(values)

    def blank(self) -> HttpResponseBase:
        values = self.first_values()
        form = self.form_class(self.office, values, base=self.base)
        with timezone.override(self.zone_of(values)):
            return self.show(
                form=form,
                nonce=keeping.new_key(),
                seen=self.version(form),
                given=key_of(form.as_a_browser_sends_it()),
                needs_approval=self.needs_approval(values),
            )

    def asks_for_preview(self, sent: QueryDict) -> bool:
        action = sent.get("do", "")
        # An action with a colon, such as `add:0-`, only rearranges the form.
        return action != "keep" and ":" not in action

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        values, action = self.form_class.read(sent), sent.get("do", "")
        if self.form is not None:
            form = self.form
        elif self.asks_for_preview(sent):  # Its preview was kept, so it has no errors.
            form = self.form_class(self.office, values, sent, self.base)
        else:
            if action != "keep":
                # This changes `values`, from which the form is then built anew.
                self.form_class(self.office, values, base=self.base).edit(action)
            form = self.form_class(self.office, values, base=self.base)
            if action.startswith("add:"):
                form.focus_last_row(action.removeprefix("add:"))
        return (self.conflict or {}) | {
            "form": form,
            "faulty": any(part.errors for part in form.all()),
            "needs_approval": self.needs_approval(values),
            "nonce": self._nonce(sent),
            "seen": _seen(sent),
            "given": sent.get("given", ""),
        }

    def _nonce(self, sent: QueryDict) -> str:
        assert self.draft is not None
        return sent.get("nonce") or self.draft.key

    def check(self, sent: QueryDict) -> Preview:
        values = self.form_class.read(sent)
        refused = Preview(needs_approval=self.needs_approval(values))
        prepared = self._prepare(sent)
        if not prepared.uploads:
            return refused
        with writing():
            outcomes = self._submit(prepared)
            if outcomes:
                effects, details = self.effects(outcomes), self.details(outcomes)
            transaction.set_rollback(True)
        if not outcomes:
            return refused
        remarks: set[str] = set()
        for outcome in outcomes:
            remarks.update(remark.message for remark in outcome.remarks)
        document_ids = []
        for outcome in outcomes:
            if outcome.id:
                document_ids.append(outcome.id)
        return Preview(
            key=_preview_key(prepared, outcomes, effects),
            effects=effects,
            documents=document_ids,
            html=self.drawn(self.preview_template, effects=effects, **details),
            needs_approval=refused.needs_approval,
            must_be_seen=self.previews,
            extra={"remarks": sorted(remarks)},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        self.load()  # Nobody can change it any more, now that the lock is held.
        prepared = self._prepare(sent)
        outcomes = self._submit(prepared) if prepared.uploads else []
        effects = self.effects(outcomes) if outcomes else []
        if _preview_key(prepared, outcomes, effects) != preview.key:
            raise Changed
        return replace(self.published(outcomes[0].id, self.form_class.read(sent)), effects=effects)

    def _prepare(self, sent: QueryDict) -> Prepared:
        """Write the form's documents. There are none if `form` has errors, or with a `conflict`."""
        values, zone = self.form_class.read(sent), timezone.get_current_timezone_name()
        nonce = self._nonce(sent)
        key = key_of(self.provider.code, self.request.path, nonce, zone, _as_meant(values))
        # Each submission's id is this key and its number, so a form that is sent twice is known.
        earlier = submissions(self.provider).filter(public_id=f"{key}0").first()
        if earlier:
            raise Repeated(self.published(earlier.document_id, values))

        self.form = form = self.form_class(self.office, values, sent, self.base)
        documents = []
        if form.all_valid():
            try:
                now = timezone.now().replace(microsecond=0)
                documents = self.documents(form, f"web-{key[:16]}", now)
            except CannotWrite as error:
                form.add_error(None, str(error))
        version, seen = self.version(form), _seen(sent)
        if version and version != seen:
            news = self.news(form, seen)
            if news:
                self.conflict = {"news": news, "latest": version}
                documents = []

        uploads = []
        for number, xml in enumerate(documents):
            upload = Upload(self.provider, xml, FORM, actor=self.author, approver=self.approver)
            uploads.append(upload._replace(id=f"{key}{number}", notes_own_overlaps=False))
        return Prepared(key, uploads, read_uploads(uploads))

    def _submit(self, prepared: Prepared) -> list[Outcome]:
        """Return the outcomes if all are accepted. If not, add the findings to the form."""
        assert self.form is not None
        outcomes = submit_read(prepared.uploads, prepared.batch)
        for upload, outcome in zip(prepared.uploads, outcomes, strict=True):
            for finding in outcome.refusals:
                self.form.add_finding(finding, _place(upload.data, finding))
        return [] if any(outcome.refusals for outcome in outcomes) else outcomes


def _seen(sent: QueryDict) -> str:
    """Return the version of what is stored that the person knows of."""
    return sent.get("overrule") or sent.get("seen", "")


def _preview_key(prepared: Prepared, outcomes: list[Outcome], effects: list[str]) -> str:
    # An outcome's note is its entry in the audit log, which has every old and new value.
    return key_of(prepared.key, effects, [outcome.note for outcome in outcomes])


def _as_meant(value: object) -> object:
    """Return posted values without answers to questions that the form does not ask.

    A browser still posts its answer to "Which do you mean?" once the time is a clear one.
    """
    if isinstance(value, Typed):
        is_unclear = len(value.instants()) > 1
        return value if is_unclear else value.text
    if isinstance(value, dict):
        meant = {}
        for name, item in value.items():
            meant[name] = _as_meant(item)
        return meant
    if isinstance(value, list):
        return [_as_meant(item) for item in value]
    return value


def _place(xml: bytes, finding: Finding) -> dict[str, int]:
    """Return the elements around a finding, innermost first, by name.

    Each has its index among its siblings of the same name.
    """
    root = parsing.parse(xml)
    at_fault = root
    for element in root.iter():
        if element.sourceline == finding.line:
            at_fault = element
            break

    indexes = {}
    for element in (at_fault, *at_fault.iterancestors()):
        earlier_siblings = list(element.itersiblings(str(element.tag), preceding=True))
        indexes[name_of(element)] = len(earlier_siblings)
    return indexes
