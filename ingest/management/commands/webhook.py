from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError
from django.db.models import Max

from documents.models import Revision, Webhook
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
        elif url:
            position = Revision.objects.aggregate(last=Max("id"))["last"] or 0
            webhook, _ = feeds.get_or_create(
                url=url, defaults={"secret": new_secret(), "position": position}
            )
            self.stdout.write(
                f"The change feed goes to {url}. Its signing secret:\n{webhook.secret}"
            )
        else:
            self.stdout.write("\n".join(feeds.values_list("url", flat=True)) or "There are none.")
