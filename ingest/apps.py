from typing import Any

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate, pre_migrate

from ingest.management import safety_copy


class IngestConfig(AppConfig):
    name = "ingest"

    def ready(self) -> None:
        from ingest.handlers.lookup import check_declarations
        from ingest.register.records import entries_changed
        from ingest.stages.register_changes import follow_entries

        check_declarations()
        entries_changed.connect(follow_entries)
        # Django sends this signal only for apps that have models, and this app has none.
        post_migrate.connect(_after_migrating, sender=apps.get_app_config("documents"))
        pre_migrate.connect(safety_copy.make, sender=apps.get_app_config("documents"))


def _after_migrating(**_: Any) -> None:
    from documents.queries.restating import catch_up
    from ingest.management.base import migrations_due
    from ingest.management.surveying import finish_upgrade

    if not migrations_due():
        catch_up()
        finish_upgrade()
