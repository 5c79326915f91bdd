from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from django.core.management.base import CommandError
from django.utils import timezone

from documents.formats.periods import iso
from documents.models import Area, Party, Webhook
from documents.models.audit import COMMAND_LINE, audit
from documents.models.messages import new_secret
from documents.models.writing import writing
from documents.queries import forwarding
from ingest import tokens
from ingest.forwarding import by_people
from ingest.management import ways_in
from ingest.management.base import DatabaseCommand, area_codes, eic_code, email_address, web_address


class Command(DatabaseCommand):
    help = "Create or update a data provider, and print a new API token as the last line."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("eic", type=eic_code, metavar="EIC")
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
        ways_in.add_arguments(parser)
        parser.add_argument(
            "--forward", action=BooleanOptionalAction, help="pass its notices on to ENTSO-E, or not"
        )
        parser.add_argument("--no-token", action="store_true", help="make no new token")
        parser.add_argument(
            "--revoke",
            metavar="TOKEN",
            help="a token, its first 8 characters, or all; makes no new token",
        )

    @writing()
    def handle(self, *args: Any, **options: Any) -> None:
        provider = self._save_provider(options)
        if options["revoke"]:
            revoked = tokens.revoke(tokens.named(provider, options["revoke"]), COMMAND_LINE)
            if not revoked:
                raise CommandError(f"{provider} has no such valid token.")
        ways_in.change_agents(provider, options["agent"], options["remove_agent"])
        removal = ways_in.change_folder(provider, options["folder"], options["answer_prefix"])
        if removal:
            self.stdout.write(removal)

        areas = ", ".join(sorted(map(str, provider.areas.all()))) or "no area yet (see --area)"
        self.stdout.write(f"{provider} ({provider.code}) reports for {areas}.")
        if options["second_contact"] is not None or options["ask_again"]:
            self._report_night_shift(provider)
        for sentence in ways_in.describe(provider):
            self.stdout.write(sentence)
        if options["webhook"] is not None:
            self._set_webhook(provider, options["webhook"])
        self._set_forwarding(provider, options["forward"])
        for token in provider.tokens.filter(revoked_at=None).order_by("id"):
            self.stdout.write(f"Valid token: {token}, made {iso(token.created_at)[:10]}")
        if not (options["no_token"] or options["revoke"]):
            self._issue_token(provider)

    def _save_provider(self, options: dict[str, Any]) -> Party:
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
        return provider

    def _issue_token(self, provider: Party) -> None:
        self.stdout.write("New API token, shown only this once:")
        secret = tokens.issue(provider, timezone.now())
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
