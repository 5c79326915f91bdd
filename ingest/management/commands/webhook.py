from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from documents.models import Webhook
from documents.models.audit import COMMAND_LINE, audit
from ingest.delivery import feed
from ingest.delivery.channels import new_secret
from ingest.management.base import DatabaseCommand, web_address


class Command(DatabaseCommand):
    help = "Push the change feed to an address, from now on. Without one, list them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("url", nargs="?", type=web_address, metavar="URL")
        parser.add_argument("--remove", action="store_true", help="stop pushing to it")

    def handle(self, *args: Any, **options: Any) -> None:
        feeds, url = Webhook.objects.filter(provider=None), options["url"]
        if options["remove"]:
            if not feeds.filter(url=url).delete()[0]:
                raise CommandError("The change feed is not pushed to that address.")
            audit(COMMAND_LINE, "deleted", f"webhook {url}")
        elif url:
            audit(COMMAND_LINE, "added", f"webhook {url}")
            webhook, _ = feeds.get_or_create(
                url=url, defaults={"secret": new_secret(), "position": feed.end()}
            )
            self.stdout.write(
                f"The change feed goes to {url}. Its signing secret:\n{webhook.secret}"
            )
        else:
            self.stdout.write("\n".join(feeds.values_list("url", flat=True)) or "There are none.")
