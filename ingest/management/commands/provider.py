from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError
from django.db import transaction
from django.utils import timezone

from documents.formats.periods import iso
from documents.models import Area, Party, ProviderFolder, Webhook
from documents.models.audit import COMMAND_LINE, audit
from documents.models.messages import new_secret
from documents.queries import forwarding
from ingest import tokens
from ingest.folders.assigning import UnusableFolder, check_answer_prefix, prepare_folder
from ingest.forwarding import by_people
from ingest.management.base import DatabaseCommand, area_codes, email_address, web_address
from ingest.rules.common import eic_fault
from ingest.stages.agency import agent_fault


def _eic(text: str) -> str:
    code = text.strip().upper()
    fault = eic_fault(code)
    if fault:
        raise ArgumentTypeError(fault)
    return code


class Command(DatabaseCommand):
    help = "Create or update a data provider, and print a new API token as the last line."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("eic", type=_eic, metavar="EIC")
        parser.add_argument("--name", help="required for a new provider")
        parser.add_argument(
            "--area", action="append", default=[], help="repeat it; these replace its areas"
        )
        parser.add_argument(
            "--email", type=email_address, help="where reminders and escalations go"
        )
        parser.add_argument(
            "--second-contact",
            type=email_address,
            metavar="EMAIL",
            help="who is asked whether a forced outage is over, if nobody else answers",
        )
        parser.add_argument(
            "--ask-again", choices=("on", "off"), help="whether that question is repeated"
        )
        parser.add_argument(
            "--webhook", type=web_address, metavar="URL", help="the same, for a program"
        )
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
            type=_eic,
            metavar="EIC",
            help="let that provider's tokens and folder send under this one's name",
        )
        parser.add_argument(
            "--remove-agent",
            action="append",
            default=[],
            type=_eic,
            metavar="EIC",
            help="stop that",
        )
        parser.add_argument(
            "--forward", action=BooleanOptionalAction, help="pass its notices on to ENTSO-E, or not"
        )
        parser.add_argument("--no-token", action="store_true", help="make no new token")
        parser.add_argument(
            "--revoke",
            metavar="TOKEN",
            help="a token, its first 8 characters, or all; makes no new token",
        )

    @transaction.atomic
    def handle(self, *args: Any, **options: Any) -> None:
        now = timezone.now()
        provider, _ = Party.objects.get_or_create(code=options["eic"])
        provider.name = (options["name"] or provider.name).strip()
        if not provider.name:
            raise CommandError("A new provider needs a --name.", returncode=2)
        provider.is_provider = True
        if options["email"] is not None:
            provider.email = options["email"]
        if options["second_contact"] is not None:
            provider.second_contact = options["second_contact"]
        if options["ask_again"]:
            provider.confirms_ends = options["ask_again"] == "on"
        provider.save()
        audit(COMMAND_LINE, "set up a provider", provider, provider.code)
        if options["area"]:
            provider.areas.set(Area.objects.filter(code__in=area_codes(options["area"])))
        if options["revoke"]:
            revoked = tokens.revoke(tokens.named(provider, options["revoke"]), COMMAND_LINE)
            if not revoked:
                raise CommandError(f"{provider} has no such valid token.")

        self._change_agents(provider, options["agent"], options["remove_agent"])
        try:
            self._change_folder(provider, options["folder"], options["answer_prefix"])
        except UnusableFolder as error:
            raise CommandError(str(error)) from None

        areas = ", ".join(sorted(map(str, provider.areas.all()))) or "no area yet (see --area)"
        self.stdout.write(f"{provider} ({provider.code}) reports for {areas}.")
        if options["second_contact"] is not None or options["ask_again"]:
            self._report_night_shift(provider)
        self._describe_ways_in(provider)
        if options["webhook"] is not None:
            self._set_webhook(provider, options["webhook"])
        self._set_forwarding(provider, options["forward"])
        for token in provider.tokens.filter(revoked_at=None).order_by("id"):
            self.stdout.write(f"Valid token: {token}, made {iso(token.created_at)[:10]}")
        if not (options["no_token"] or options["revoke"]):
            self.stdout.write("New API token, shown only this once:")
            secret = tokens.issue(provider, now)
            self.stdout.write(secret)
            audit(COMMAND_LINE, "made a token", f"{secret[: tokens.HINT_LENGTH]}…", provider.code)

    def _report_night_shift(self, provider: Party) -> None:
        if not provider.confirms_ends:
            how = "once, and never of a second contact"
        elif provider.second_contact:
            how = f"again, and then of {provider.second_contact}"
        else:
            how = "again. There is no second contact"
        sentence = f'"Is it back?" is asked {how}.'
        self.stdout.write(sentence)
        audit(COMMAND_LINE, "changed the night shift", sentence, provider.code)

    def _change_agents(self, provider: Party, to_add: list[str], to_remove: list[str]) -> None:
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

    def _change_folder(self, provider: Party, given: str | None, prefix: str | None) -> None:
        """Set the folder, or remove it if `given` is empty. None leaves a value as it is."""
        check_answer_prefix(prefix or "")
        stored = ProviderFolder.objects.filter(provider=provider)
        if given:
            path = prepare_folder(str(Path(given).absolute()), provider.code)
            ProviderFolder.objects.update_or_create(
                provider=provider, defaults={"path": path, "paused": False}
            )
            audit(COMMAND_LINE, "set up a folder", path, provider.code)
        elif given is not None:
            folder = stored.first()
            if folder is None:
                raise CommandError(f"{provider} has no folder.")
            folder.delete()
            audit(COMMAND_LINE, "removed a folder", folder.path, provider.code)
            self.stdout.write(f"{folder.path} is not served any more. Its files stay as they are.")
        if prefix is not None and not stored.update(answer_prefix=prefix):
            raise CommandError("An --answer-prefix needs a --folder.")

    def _describe_ways_in(self, provider: Party) -> None:
        folder = ProviderFolder.objects.filter(provider=provider).first()
        if folder and folder.paused:
            self.stdout.write(f"Its folder {folder.path} is paused. Give --folder to resume it.")
        elif folder:
            self.stdout.write(f"It uploads to {folder.inbox}, and is answered in {folder.outbox}.")
        if folder and folder.last_error:
            self.stdout.write(f"The last pass over it failed: {folder.last_error}")
        for agent in provider.agents.order_by("code"):
            self.stdout.write(f"Its agent {agent} ({agent.code}) may send under its name.")

    def _set_forwarding(self, provider: Party, is_wanted: bool | None) -> None:
        if is_wanted is not None:
            by_people.switch(provider, COMMAND_LINE, on=is_wanted)
        if forwarding.is_on_for(provider.code):
            self.stdout.write("Its notices are passed on to ENTSO-E.")
        elif is_wanted:
            self.stdout.write(
                "Its notices are not passed on yet. That needs GRIDNOTICE_FORWARD_OUT and "
                "GRIDNOTICE_FORWARD_IN, and its EIC in GRIDNOTICE_FORWARD_PROVIDERS if that is set."
            )
        elif is_wanted is False or forwarding.is_on():
            self.stdout.write("Its notices are not passed on to ENTSO-E.")

    def _set_webhook(self, provider: Party, url: str) -> None:
        if not url:
            Webhook.objects.filter(provider=provider).delete()
            return
        webhook, _ = Webhook.objects.update_or_create(
            provider=provider,
            defaults={"url": url},
            create_defaults={"url": url, "secret": new_secret()},
        )
        self.stdout.write(f"Webhook signing secret: {webhook.secret}")
