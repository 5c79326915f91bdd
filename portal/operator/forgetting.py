"""Replacing a person who has left by a pseudonym, for the command `user` and for the admin.

The account stays, closed, under an address such as `former-7@forgotten.invalid`, and every record
of what the person did names that address. So the proof keeps its rows, times and hashes, and still
tells the author from the approver. What was received or published is never changed. The report says
where the address still stands.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from axes.models import AccessAttempt, AccessFailureLog, AccessLog
from django.apps import apps
from django.conf import settings
from django.contrib.admin.models import LogEntry
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db.models import Model, Q, QuerySet

from documents.models import (
    Attempt,
    AuditEntry,
    ForwardedFile,
    Forwarding,
    Identity,
    Message,
    Party,
    Receipt,
    Submission,
    Token,
)
from documents.models.audit import audit
from documents.models.writing import writing
from portal.accounts import expiry, mail, second_factor
from portal.accounts.auditing import note_for_providers
from portal.accounts.former_addresses import HeldAddress, addresses_of
from portal.accounts.mentions import AddressFinder, text_columns
from portal.accounts.models import FORGOTTEN_DOMAIN, Role, User, managers_of
from portal.alerts.models import Subscriber
from portal.backoffice.models import Draft, DraftFile, KeptPreview

FORGOT = "replaced a person by a pseudonym"
MOST_NAMED = 10  # The report names so many rows of a table, and counts the rest.


@dataclass(frozen=True)
class RewrittenTable:
    """A table in which the pseudonym takes the place of the address."""

    title: str
    model: type[Model]
    time: str  # This column tells whose address it was, if two people have had it.
    columns: tuple[str, ...]


# A new table that records who did something belongs here. Any other is only searched.
REWRITTEN = (
    RewrittenTable("submissions", Submission, "receipt__received_at", ("actor", "approver")),
    RewrittenTable("names of files", Receipt, "received_at", ("name",)),
    RewrittenTable("uploads to ENTSO-E by hand", Forwarding, "queued_at", ("uploaded_by",)),
    RewrittenTable("files uploaded by hand", ForwardedFile, "written_at", ("uploaded_by",)),
    RewrittenTable("audit entries", AuditEntry, "at", ("actor", "detail")),
    RewrittenTable("drafts", Draft, "updated_at", ("title", "query", "fields", "remark")),
    RewrittenTable("names of drafts’ files", DraftFile, "draft__updated_at", ("name",)),
    RewrittenTable("texts of messages", Message, "created_at", ("subject", "text", "data")),
    RewrittenTable("attempts to deliver", Attempt, "started_at", ("detail",)),
    RewrittenTable("admin log entries", LogEntry, "action_time", ("object_repr", "change_message")),
)
# These messages are for the person. Any other went to them as a provider's or the portal's contact.
_PERSONAL = Q(event__startswith="approval-") | Q(event__startswith="alert")


class CannotForget(Exception):
    """Nothing was changed. The message says why."""


@dataclass
class ForgettingReport:
    """What was done. It never holds the address, as it may end up in a log or a cookie."""

    pseudonym: str
    replaced: Counter[str] = field(default_factory=Counter)
    removed: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> list[str]:
        lines = [f"This person is now {self.pseudonym}, and can never sign in again."]
        for heading, counts in (("Replaced in", self.replaced), ("Removed", self.removed)):
            parts = []
            for title, count in counts.items():
                if count:
                    parts.append(f"{title} ({count:,})")
            if parts:
                lines.append(f"{heading}: {', '.join(parts)}.")
        lines.append("Earlier backups, logs and mail that has gone out still have the address.")
        return lines


def forget(user: User, actor: object) -> ForgettingReport:
    """Replace a person by a pseudonym in one transaction, or raise CannotForget."""
    with writing():  # Without the lock, the last two operators could be forgotten at once.
        user = User.objects.get(pk=user.pk)
        _check(user)
        report = ForgettingReport(_pseudonym_for(user))
        addresses = addresses_of(user)
        # These entries are written first, so that an address in them is replaced too.
        if user.memberships.exists():
            note_for_providers(actor, FORGOT, user, report.pseudonym)
        else:
            audit(actor, FORGOT, report.pseudonym)
        _close_account(user, report)
        for held in addresses:
            _replace_address(held, report)
        sign_ins = expiry.with_ip_addresses(AuditEntry.objects.filter(actor=report.pseudonym))
        report.removed["IP addresses of sign-ins"] = sign_ins.update(detail=expiry.REMOVED)
        KeptPreview.objects.all().delete()  # Each is made anew when its draft is opened.

    # This reads every received file, so uploads must not wait for it.
    for held in addresses:
        if held.after or held.until:
            report.warnings.append(
                "An account has had an address of theirs at another time. Its records stay."
            )
        if not held.until:
            report.warnings += _remaining_mentions(AddressFinder(held.address))
    report.warnings = list(dict.fromkeys(report.warnings))
    return report


def _check(user: User) -> None:
    if user.is_forgotten:
        raise CannotForget(f"{user} is a pseudonym already.")
    other_operators = User.objects.filter(is_active=True, is_superuser=True).exclude(pk=user.pk)
    if user.is_superuser and not other_operators.exists():
        raise CannotForget("This is the last operator. Make another one first.")


def _pseudonym_for(user: User) -> str:
    """Return an address that tells nothing of the person, and is the same after a restore."""
    name = f"former-{user.pk}"
    while User.objects.filter(email=f"{name}@{FORGOTTEN_DOMAIN}").exists():
        name += "x"  # Somebody has invited that very address.
    return f"{name}@{FORGOTTEN_DOMAIN}"


def _close_account(user: User, report: ForgettingReport) -> None:
    valid_tokens = Token.objects.filter(makers__user=user, revoked_at=None)
    for token in valid_tokens:
        report.warnings.append(
            f"Their token {token} for {token.provider} is revoked. Replace it wherever it is used."
        )
    for member in user.memberships.valid().filter(role=Role.MANAGER):
        if managers_of(member.provider) == [user.email]:
            report.warnings.append(f"{member.provider} has no manager left. Make another one.")
    report.removed["roles"] = user.memberships.count()
    user.memberships.all().delete()  # This revokes their tokens, and ends their calendar feeds.

    session_keys = []  # Expired sessions count too, which deactivating leaves alone.
    for session in Session.objects.iterator():
        if session.get_decoded().get(SESSION_KEY) == str(user.pk):
            session_keys.append(session.pk)
    report.removed["sessions"], _ = Session.objects.filter(pk__among=session_keys).delete()
    second_factor.remove(user)
    failed_mail = [f"{event}-{user.pk}" for event in (mail.INVITATION, mail.RESET)]
    Message.objects.filter(key__in=failed_mail).delete()

    user.email = report.pseudonym
    user.is_active = user.is_superuser = user.totp_required = user.password_despite_sso = False
    user.sso_subject = user.time_zone = ""
    user.password_until = None
    user.set_unusable_password()
    user.save()


def _replace_address(held: HeldAddress, report: ForgettingReport) -> None:
    finder = AddressFinder(held.address)
    _readdress_messages(held, finder, report)
    for table in REWRITTEN:
        rows = _while_held(table.model._base_manager.all(), table.time, held)
        report.replaced[table.title] += finder.replace_among(rows, table.columns, report.pseudonym)
    if held.until:  # Whatever else has this address is its next holder's.
        return

    for model in (AccessAttempt, AccessFailureLog, AccessLog):
        lockouts = finder.rows_among(model.objects.all(), text_columns(model))
        model.objects.filter(pk__in=[row["pk"] for row in lockouts]).delete()
        report.removed["records of failed sign-ins"] += len(lockouts)
    for subscriber in Subscriber.objects.filter(email__iexact=held.address):
        report.removed["alerts by e-mail"] += subscriber.subscriptions.count()
        subscriber.delete()


def _while_held(rows: QuerySet[Any], time_column: str, held: HeldAddress) -> QuerySet[Any]:
    if held.after:
        rows = rows.filter(Q((f"{time_column}__gt", held.after)))
    if held.until:
        rows = rows.filter(Q((f"{time_column}__lte", held.until)))
    return rows


def _readdress_messages(held: HeldAddress, finder: AddressFinder, report: ForgettingReport) -> None:
    mails = Message.objects.filter(channel=Message.Channel.EMAIL, address__iexact=held.address)
    to_them = _while_held(mails, "created_at", held)
    if _contact_for(finder):
        # Reminders and escalations must go on arriving until the contact is changed.
        to_them = to_them.filter(_PERSONAL)
    unsent = to_them.filter(sent_at=None)
    _, deleted = unsent.filter(_PERSONAL).delete()
    # The others keep their rows, which record that the provider was not told.
    stopped = unsent.exclude(due_at=None).update(due_at=None)
    report.removed["messages that waited for them"] += deleted.get(Message._meta.label, 0) + stopped
    # One event may have gone to two of their addresses, and can have only one row for each address.
    readdressed = Message.objects.filter(address=report.pseudonym)
    to_them.filter(key__in=readdressed.values("key")).delete()
    report.replaced["addresses of messages"] += to_them.update(address=report.pseudonym)


def _contact_for(finder: AddressFinder) -> list[str]:
    """Return in words each role in which the address gets somebody else's mail."""
    roles = []
    for row in finder.rows_among(Party.objects.all(), text_columns(Party)):
        if finder.is_in(row.pop("second_contact")):
            roles.append(f"the second contact of the provider {row['pk']}")
        if finder.is_in(row):
            roles.append(f"the contact of the provider {row['pk']}")
    if finder.is_in(settings.OPERATOR_EMAIL):
        roles.append("the contact of the operator, in GRIDNOTICE_OPERATOR_EMAIL")
    return roles


def _remaining_mentions(finder: AddressFinder) -> list[str]:
    """Return a sentence for each place that still has the address."""
    sentences = []
    for role in _contact_for(finder):
        sentences.append(f"The address is still {role}, and gets mail. Change it.")

    for model in apps.get_models():
        columns = text_columns(model)
        if model is Party or not columns:
            continue
        rows = finder.rows_among(model._base_manager.all(), columns)
        if rows and model is Identity:
            sentences.append("The address is still in the portal’s contact or pages. Change it.")
        elif rows:
            table = model._meta.verbose_name_plural
            sentences.append(f"The address still stands in {table} ({len(rows):,}).")

    received = list(_received_files_with(finder))
    if received:
        named = ", ".join(received[:MOST_NAMED])
        more = f", and {len(received) - MOST_NAMED:,} more" if len(received) > MOST_NAMED else ""
        sentences.append(
            f"The address stands in received files, which are never changed: {named}{more}."
        )
    for file in DraftFile.objects.select_related("draft").iterator(chunk_size=10):
        if finder.is_in_file(bytes(file.content)):
            sentences.append(
                f"The address stands in a file of the draft “{file.draft}” of "
                f"{file.draft.provider_id}. Discard the draft to delete it."
            )
    return sentences


def _received_files_with(finder: AddressFinder) -> Iterator[str]:
    for receipt in Receipt.objects.only("compressed").order_by("id").iterator(chunk_size=50):
        if finder.is_in_file(receipt.content):
            submission = Submission.objects.filter(receipt=receipt).first()
            yield f"submission {submission}" if submission else f"SHA-256 {receipt.sha256}"
