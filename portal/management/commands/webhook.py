import re
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError
from django.db import transaction

from documents.models import Webhook
from documents.models.audit import COMMAND_LINE, audit
from documents.models.messages import new_secret
from documents.queries import changes
from ingest.addresses import WEB_ADDRESS
from ingest.management.base import DatabaseCommand
from portal.messaging.alerts import filters
from portal.messaging.chat import NO_SERVICE, chat_service


class Command(DatabaseCommand):
    help = "Push the change feed to an address, from now on. Without one, list them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "url", nargs="?", metavar="URL", help="of HTTP, or as Apprise writes it"
        )
        parser.add_argument(
            "--filter", metavar="QUERY", help="such as 'area=BE&planned=false&min_mw=200'"
        )
        parser.add_argument(
            "--chat", action="store_true", help="an HTTP address is a chat service's"
        )
        parser.add_argument("--remove", action="store_true", help="stop pushing to it")

    def handle(self, *args: Any, **options: Any) -> None:
        url = options["url"]
        # A provider's webhooks carry its deadlines. Those without one carry the change feed.
        webhooks = Webhook.objects.filter(provider=None).order_by("id")
        if options["remove"]:
            webhook = webhooks.filter(url=url).first()
            if webhook is None:
                raise CommandError("The change feed is not pushed to that address.")
            audit(COMMAND_LINE, "deleted", f"webhook {webhook}")
            webhooks.filter(url=url).delete()
        elif url:
            is_chat = options["chat"] or not re.fullmatch(WEB_ADDRESS, url)
            self._add(url, options["filter"], chat=is_chat)
        elif options["filter"] or options["chat"]:
            raise CommandError("These options go with a URL.", returncode=2)
        else:
            lines = [f"{webhook} {webhook.filter}".strip() for webhook in webhooks]
            self.stdout.write("\n".join(lines) or "There are none.")

    @transaction.atomic
    def _add(self, url: str, query: str | None, *, chat: bool) -> None:
        if chat and not chat_service(url):
            raise CommandError(NO_SERVICE, returncode=2)
        try:
            spelt = filters.parse(query or "").spelt()
        except filters.BadFilter as error:
            raise CommandError(f"--filter: {error}", returncode=2) from None
        webhook, _ = Webhook.objects.get_or_create(
            provider=None, url=url, defaults={"secret": new_secret(), "position": changes.end()}
        )
        # A webhook that exists keeps whatever this call does not name.
        if query is not None:
            webhook.filter = spelt
        if chat:
            webhook.chat = True
        webhook.save(update_fields=["filter", "chat"])
        audit(COMMAND_LINE, "added", f"webhook {webhook} {webhook.filter}".strip())

        feed = f"The change feed for {webhook.filter}" if webhook.filter else "The change feed"
        if webhook.chat:
            self.stdout.write(f"{feed} goes to {webhook}.")
        else:
            self.stdout.write(f"{feed} goes to {webhook}. Its signing secret:\n{webhook.secret}")
