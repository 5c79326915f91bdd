"""The options of the command `provider` that let uploads in by a folder, or by an agent."""

from argparse import ArgumentParser
from pathlib import Path

from django.core.management.base import CommandError

from documents.models import Party, ProviderFolder
from documents.models.audit import COMMAND_LINE, audit
from ingest.folders.assigning import UnusableFolder, check_answer_prefix, prepare_folder
from ingest.management.base import eic_code
from ingest.stages.agency import agent_fault


def add_arguments(parser: ArgumentParser) -> None:
    folder = parser.add_mutually_exclusive_group()
    folder.add_argument(
        "--folder", metavar="DIR", help="take uploads from DIR/in, and answer in DIR/out"
    )
    folder.add_argument(
        "--no-folder", dest="folder", action="store_const", const="", help="stop that"
    )
    parser.add_argument(
        "--answer-prefix", metavar="PREFIX", help="for ECP: how the names in DIR/out start"
    )
    parser.add_argument(
        "--agent",
        action="append",
        default=[],
        type=eic_code,
        metavar="EIC",
        help="let that provider's tokens and folder send under this one's name",
    )
    parser.add_argument(
        "--remove-agent",
        action="append",
        default=[],
        type=eic_code,
        metavar="EIC",
        help="stop that",
    )


def change_agents(provider: Party, to_add: list[str], to_remove: list[str]) -> None:
    for code in to_add:
        agent = Party.objects.filter(code=code).first() or Party(code=code)
        fault = agent_fault(provider.code, agent)
        if fault:
            raise CommandError(fault)
        provider.agents.add(agent)
        audit(COMMAND_LINE, "named an agent", f"{agent} ({code})", provider.code)
    for code in to_remove:
        former = provider.agents.filter(code=code).first()
        if former is None:
            raise CommandError(f"{code} is no agent of {provider}.")
        provider.agents.remove(former)
        audit(COMMAND_LINE, "removed an agent", f"{former} ({code})", provider.code)


def change_folder(provider: Party, given: str | None, prefix: str | None) -> str:
    """Set the folder, or remove it if `given` is empty. None leaves a value as it is.

    Return a sentence on the folder that was removed, or "".
    """
    try:
        check_answer_prefix(prefix or "")
        if given:
            _set_folder(provider, given)
    except UnusableFolder as error:
        raise CommandError(str(error)) from None
    sentence = _remove_folder(provider) if given == "" else ""
    stored = ProviderFolder.objects.filter(provider=provider)
    if prefix is not None and not stored.update(answer_prefix=prefix):
        raise CommandError("An --answer-prefix needs a --folder.")
    return sentence


def _set_folder(provider: Party, given: str) -> None:
    path = prepare_folder(str(Path(given).absolute()), provider.code)
    ProviderFolder.objects.update_or_create(
        provider=provider, defaults={"path": path, "paused": False}
    )
    audit(COMMAND_LINE, "set up a folder", path, provider.code)


def _remove_folder(provider: Party) -> str:
    folder = ProviderFolder.objects.filter(provider=provider).first()
    if folder is None:
        raise CommandError(f"{provider} has no folder.")
    folder.delete()
    audit(COMMAND_LINE, "removed a folder", folder.path, provider.code)
    return f"{folder.path} is not served any more. Its files stay as they are."


def describe(provider: Party) -> list[str]:
    """Return the sentences that say which folder and which agents the provider has."""
    sentences = []
    folder = ProviderFolder.objects.filter(provider=provider).first()
    if folder and folder.paused:
        sentences.append(f"Its folder {folder.path} is paused. Give --folder to resume it.")
    elif folder:
        sentences.append(f"It uploads to {folder.inbox}, and is answered in {folder.outbox}.")
    if folder and folder.last_error:
        sentences.append(f"The last pass over it failed: {folder.last_error}")
    for agent in provider.agents.order_by("code"):
        sentences.append(f"Its agent {agent} ({agent.code}) may send under its name.")
    return sentences
