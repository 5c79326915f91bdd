"""The addresses that a person has had, as the audit log tells them.

Records name a person by their address of the time. Say the operator changes `desk@x.org` to
`ann@x.org` in March, and invites Bob as `desk@x.org` in May. Then `desk@x.org` means Ann in records
up to that change, and Bob in later ones.
"""

import re
from dataclasses import dataclass
from datetime import datetime

from documents.models import AuditEntry
from portal.accounts.models import User

_CHANGE_IN_THE_ADMIN = re.compile(r"user (?P<new>\S+): e-mail: (?P<old>\S+) → ")


@dataclass(frozen=True)
class HeldAddress:
    """An address of a person. It only has limits in time if somebody else has had it too."""

    address: str
    after: datetime | None
    until: datetime | None


@dataclass(frozen=True)
class _AddressChange:
    at: datetime
    old: str
    new: str


def addresses_of(user: User) -> list[HeldAddress]:
    """Return a person's addresses, from the present one back to the first."""
    changes = _changes_newest_first()
    address, until = user.email, None
    addresses: list[HeldAddress] = []
    for index, change in enumerate(changes):
        if change.old == address:  # Somebody else gave it up, before this account was made.
            return [*addresses, HeldAddress(address, change.at, until)]
        if change.new == address:
            after = _last_given_up(address, changes[index + 1 :])
            addresses.append(HeldAddress(address, after, until))
            address = change.old
            is_in_use = User.objects.filter(email=address).exists()
            was_used_again = is_in_use or _last_given_up(address, changes[:index])
            until = change.at if was_used_again else None
    return [*addresses, HeldAddress(address, None, until)]


def _changes_newest_first() -> list[_AddressChange]:
    entries = AuditEntry.objects.filter(action="changed", detail__startswith="user ")
    changes = []
    for entry in entries.order_by("-id"):
        match = _CHANGE_IN_THE_ADMIN.match(entry.detail)
        if match:
            changes.append(_AddressChange(entry.at, match["old"].lower(), match["new"].lower()))
    return changes


def _last_given_up(address: str, changes: list[_AddressChange]) -> datetime | None:
    for change in changes:
        if change.old == address:
            return change.at
    return None
