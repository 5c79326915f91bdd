from typing import Any

from django.apps import AppConfig
from django.apps import apps as installed_apps
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class DocumentsConfig(AppConfig):
    name = "documents"
    verbose_name = "Portal"

    def ready(self) -> None:
        from documents.models.statistics import configure_connection
        from documents.models.writing import about_to_commit
        from documents.queries.restating import enter_touches

        post_migrate.connect(_after_migrating, sender=self)
        connection_created.connect(configure_connection)
        about_to_commit.connect(enter_touches)


def _after_migrating(sender: AppConfig, apps: Any = installed_apps, **_: Any) -> None:
    from documents.models.areas import install_known_areas
    from documents.models.state import install_triggers
    from documents.models.statistics import refresh_statistics

    # After migrating backwards, the database lacks tables that this release has.
    migrated = {model._meta.db_table for model in apps.get_models()}
    if all(model._meta.db_table in migrated for model in sender.get_models()):
        install_triggers()
        install_known_areas()
        refresh_statistics()
