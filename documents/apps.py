from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class DocumentsConfig(AppConfig):
    name = "documents"
    verbose_name = "Portal"

    def ready(self) -> None:
        from documents.models import planning

        post_migrate.connect(_after_migrating, sender=self)
        connection_created.connect(planning.tune)


def _after_migrating(**_: Any) -> None:
    from documents.models.areas import install_known_areas
    from documents.models.planning import describe_shape
    from documents.models.state import install_triggers

    install_triggers()
    install_known_areas()
    describe_shape()
