"""Saving a posted form as a draft, without overwriting what a colleague has typed."""

import hashlib
import re
import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from documents.models import Party
from portal.accounts.models import User
from portal.backoffice.draft_store import kept_previews
from portal.backoffice.models import Draft, DraftFile

CLOSED_KEPT_FOR = timedelta(days=30)
UNTOUCHED_KEPT_FOR = timedelta(days=1)
EXPIRES_AFTER = timedelta(days=90)  # An open draft that nobody has changed for so long is closed.
_NOT_STORED = ("csrfmiddlewaretoken", "ticket", "draft", "changes", "remark")
_NOT_TYPED = ("do", "previewed")


class PostedForm(NamedTuple):
    """A form as it was posted."""

    path: str
    query: str
    title: str
    role: int
    fields: dict[str, list[str]]
    due_at: datetime | None = None
    untouched: bool = False

    def first(self, name: str) -> str:
        values = self.fields.get(name)
        return values[0] if values else ""


class SavedDraft(NamedTuple):
    draft: Draft
    copied: bool  # It is a new draft, as the one that the form came from could not take it.
    discarded: str = ""  # If a colleague has discarded that one, this says so.


def new_key() -> str:
    return secrets.token_hex(16)


def is_key(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{32}", text))


def query_of(request: HttpRequest) -> str:
    """Return the query of a form's address, without the part that names a draft."""
    query = request.GET.copy()
    query.pop("draft", None)
    return query.urlencode()


def keep(
    provider: Party, user: User, sent: PostedForm, files: Mapping[str, bytes] | None = None
) -> SavedDraft:
    """Save a form in the draft that it came from. `files` replace those that the draft has.

    If that draft is closed, waits for approval or was changed by a colleague, it stays as it is,
    and anything that differs is saved as a new draft.
    """
    fields = {}
    for name, values in sent.fields.items():
        if name not in _NOT_STORED:
            fields[name] = values
    key = sent.first("draft") if is_key(sent.first("draft")) else new_key()
    attached = []
    for name, data in (files or {}).items():
        attached.append(DraftFile(name=name, sha256=hashlib.sha256(data).hexdigest(), content=data))

    drafts = Draft.objects.select_for_update().filter(provider=provider, path=sent.path)
    with transaction.atomic():
        original = drafts.filter(key=key).first()
        digests = [file.sha256 for file in attached]
        if original and not attached:
            digests = _digests(original)
        mark = _mark(fields, digests)

        # Look for a draft that holds this form already, or may take it: the original, its copy,
        # the copy of that, and so on.
        draft = original
        while draft and draft.mark != mark:
            if _may_overwrite(draft, user, sent, is_original=draft == original):
                break
            key = _key_of_copy(key, user, sent)
            draft = drafts.filter(key=key).first()

        if draft is None:
            draft, _ = drafts.get_or_create(
                provider=provider,
                path=sent.path,
                key=key,
                defaults={"role": sent.role, "author": user, "updated_at": timezone.now()},
            )
            if original:
                attached = attached or _copies_of_files(original)
                # Whoever may not approve the original may not approve its copy either.
                draft.writers.set(original.writers.all())
        if draft.state == Draft.State.OPEN:
            _write(draft, user, sent._replace(fields=fields), mark, attached)

    if original is None or draft == original:
        return SavedDraft(draft, copied=False)
    # A draft loses its mark when a colleague discards it.
    return SavedDraft(draft, copied=True, discarded="" if original.mark else original.remark)


def _may_overwrite(draft: Draft, user: User, sent: PostedForm, *, is_original: bool) -> bool:
    """Say whether a draft is open, and its last change is one that this person has made or seen."""
    if draft.state != Draft.State.OPEN:
        return False
    has_seen_it = is_original and sent.first("changes") == str(draft.changes)
    return has_seen_it or draft.author_id == user.pk


def _key_of_copy(key: str, user: User, sent: PostedForm) -> str:
    """The same page always leads to the same copy, however often it is sent."""
    return hashlib.sha256(f"{key} {user.pk} {sent.first('changes')}".encode()).hexdigest()[:32]


def _copies_of_files(draft: Draft) -> list[DraftFile]:
    copies = []
    for file in draft.files.values("name", "sha256", "content"):
        copies.append(DraftFile(**file))
    return copies


def _write(
    draft: Draft, user: User, sent: PostedForm, mark: str, files: Sequence[DraftFile]
) -> None:
    if mark != draft.mark:
        draft.mark, draft.changes = mark, draft.changes + 1
        draft.author, draft.updated_at = user, timezone.now()
        draft.writers.add(user)
    draft.query = sent.query
    draft.title = sent.title
    draft.fields = sent.fields
    draft.due_at = sent.due_at or draft.due_at
    draft.untouched = sent.untouched
    draft.save()
    kept_previews.forget(draft)
    if files:
        draft.files.all().delete()
        for file in files:
            file.draft = draft
            file.save()


def _digests(draft: Draft) -> list[str]:
    return list(draft.files.order_by("id").values_list("sha256", flat=True))


def _mark(fields: dict[str, list[str]], digests: list[str]) -> str:
    """Return `Draft.mark`: a hash of what was typed and attached, whichever button was pressed."""
    typed = []
    for name in sorted(fields):
        if name not in _NOT_TYPED:
            typed.append((name, fields[name]))
    return hashlib.sha256(ascii((typed, digests)).encode()).hexdigest()


def unlist(draft: Draft) -> None:
    """Keep a draft only as its page's address, unless somebody has changed it meanwhile."""
    unchanged = Draft.objects.filter(id=draft.id, state=Draft.State.OPEN, changes=draft.changes)
    unchanged.update(untouched=True)


def close(draft: Draft, remark: str, result: str) -> None:
    """Close a draft and drop what it holds. From now on its address leads to `result`."""
    with transaction.atomic():
        draft.state = Draft.State.CLOSED
        draft.fields = {}
        draft.updated_at = timezone.now()
        draft.remark = remark
        draft.result = result
        draft.documents = None
        draft.save()
        # The hashes stay, so that a second click is known for what it is.
        draft.files.update(content=b"")
        kept_previews.forget(draft)


def clear_out(provider: Party) -> None:
    """Close the drafts that have expired, and delete those that nobody can want any more."""
    now, drafts = timezone.now(), Draft.objects.filter(provider=provider)
    still_open = drafts.filter(state=Draft.State.OPEN)
    still_open.filter(untouched=True, updated_at__lt=now - UNTOUCHED_KEPT_FOR).delete()
    drafts.filter(state=Draft.State.CLOSED, updated_at__lt=now - CLOSED_KEPT_FOR).delete()
    for draft in still_open.filter(updated_at__lt=now - EXPIRES_AFTER):
        remark = f"That draft has expired, as nobody changed it for {EXPIRES_AFTER.days} days."
        close(draft, remark, reverse("backoffice:drafts", args=[provider.code]))
