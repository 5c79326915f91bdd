"""What is wrong with the settings of forwarding. None of it stops the portal from starting."""

import os
import re
from pathlib import Path

from django.conf import settings

from documents.formats.findings import either, quote
from documents.formats.outage import OUTAGE
from documents.formats.sources.platform import SENDER as ENTSO_E
from documents.models import Party, ProviderFolder
from documents.queries import forwarding
from ingest.folders.assigning import UnusableFolder, require_apart_from_entsoe
from ingest.rules.common import eic_fault
from ingest.rules.outage import SENDER_ROLES

MESSAGE_IDS = ("uuid", "hex")
HELD = (
    "This portal was restored from a backup. It sends nothing to ENTSO-E, and takes no "
    "acknowledgement, until the operator releases it with: gridnotice forward --release"
)


def obstacles() -> list[str]:
    """Return the reasons why no file may be written or taken. This does not look at the disk."""
    if not forwarding.is_on():
        return ["Forwarding is off. It needs GRIDNOTICE_FORWARD_OUT and GRIDNOTICE_FORWARD_IN."]
    faults = [HELD] if forwarding.held_since() else []
    if Path(settings.FORWARD_OUT).absolute() == Path(settings.FORWARD_IN).absolute():
        faults.append("GRIDNOTICE_FORWARD_OUT and GRIDNOTICE_FORWARD_IN must be two folders.")
    return faults + _faults_of_documents() + _faults_of_names()


def _faults_of_documents() -> list[str]:
    faults = []
    receiver_fault = eic_fault(settings.FORWARD_RECEIVER)
    if receiver_fault:
        faults.append(f"GRIDNOTICE_FORWARD_RECEIVER: {receiver_fault}")
    for name, value, choices in (
        ("VERSION", settings.FORWARD_VERSION, OUTAGE.versions),
        ("ROLE", settings.FORWARD_ROLE, SENDER_ROLES),
        ("MESSAGE_ID", settings.FORWARD_MESSAGE_ID, MESSAGE_IDS),
    ):
        if value not in choices:
            faults.append(f"GRIDNOTICE_FORWARD_{name} is {quote(value)}. Use {either(choices)}.")
    return faults


def _faults_of_names() -> list[str]:
    faults = []
    parts = [
        ("APPLICATION", settings.FORWARD_APPLICATION),
        ("ENDPOINT", settings.FORWARD_ENDPOINT),
    ]
    for message_type in sorted(set(settings.FORWARD_MESSAGE_TYPES.values())):
        parts.append(("MESSAGE_TYPE", message_type))
    for name, part in parts:
        if not re.fullmatch(r"[A-Za-z0-9-]+", part):
            faults.append(
                f"GRIDNOTICE_FORWARD_{name} is {quote(part)}. Use only letters, digits and hyphens."
            )
    for name, ending in (
        ("EXTENSION", settings.FORWARD_EXTENSION),
        ("TEMPORARY", settings.FORWARD_TEMPORARY),
    ):
        if not re.fullmatch(r"[A-Za-z0-9]+", ending):
            faults.append(f"GRIDNOTICE_FORWARD_{name} is {quote(ending)}. Use letters and digits.")
    return faults


def is_wanted() -> bool:
    """Say whether the operator has begun to set forwarding up."""
    return bool(settings.FORWARD_OUT or settings.FORWARD_IN)


def faults() -> list[str]:
    """Return all that the operator should mend. Nothing is wrong if forwarding is not wanted."""
    if not is_wanted():
        return []
    texts = obstacles()
    if settings.PORTAL_EIC == ENTSO_E:
        texts.append(
            "GRIDNOTICE_EIC is still ENTSO-E's own, so ENTSO-E will reject what is passed on. "
            "Set it to the EIC under which you are registered as a data provider."
        )
    for name, folder in (("OUT", settings.FORWARD_OUT), ("IN", settings.FORWARD_IN)):
        is_usable = os.access(folder, os.R_OK | os.W_OK | os.X_OK) and Path(folder).is_dir()
        if folder and not is_usable:
            texts.append(
                f"GRIDNOTICE_FORWARD_{name}: {folder} is no folder that the portal may write to."
            )
    # A provider may have been given its folder before these settings were made.
    for of_provider in ProviderFolder.objects.order_by("path"):
        try:
            require_apart_from_entsoe(Path(of_provider.path))
        except UnusableFolder as error:
            texts.append(str(error))
    for kind in settings.FORWARD_KINDS:
        if not forwarding.is_forwarded_kind(kind):
            texts.append(
                f"GRIDNOTICE_FORWARD_KINDS: {quote(kind)} is not passed on. "
                f"Use {either(forwarding.OPTIONAL_KINDS)}."
            )
    for code in settings.FORWARD_PROVIDERS:
        if not Party.objects.filter(code=code, is_provider=True).exists():
            texts.append(f"GRIDNOTICE_FORWARD_PROVIDERS: {quote(code)} is no provider here.")
    return texts
