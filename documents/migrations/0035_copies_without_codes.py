from typing import Any

from django.db import migrations


def ask_for_a_rebuild(apps: Any, _: Any) -> None:
    """A rebuild links the uploads that have come back from ENTSO-E without codes."""
    revisions = apps.get_model("documents", "Revision").objects
    may_lack_codes = revisions.filter(type__in=("A78", "A79", "B47"))
    uploaded = may_lack_codes.filter(mode="submit")
    from_entsoe = may_lack_codes.filter(mode="import", document__source="platform")
    if uploaded.exists() and from_entsoe.exists():
        pending = apps.get_model("documents", "PendingRebuild").objects
        # One that was cut off must start again. A rereading is followed by a whole rebuild anyway.
        pending.filter(reread=False).delete()
        if not pending.exists():
            pending.create()


class Migration(migrations.Migration):
    dependencies = [("documents", "0034_credited_feeds")]

    operations = [migrations.RunPython(ask_for_a_rebuild, migrations.RunPython.noop)]
