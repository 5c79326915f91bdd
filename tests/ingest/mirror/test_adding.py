"""Adding a mirror, which the admin and the command must do alike."""

import pytest
from django.core.management import CommandError, call_command

from documents.models import Upstream

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("typed", "option", "words"),
    [
        ({"protocol": "elexon", "token": "x"}, "--token=x", "Elexon takes no token"),
        ({"protocol": "elexon", "areas": "BE"}, "--area=BE", "only of its own areas"),
        ({"protocol": "platform"}, "--rate=5", "Name at least one"),
        ({"protocol": "platform", "areas": "BE"}, "--area=BE", "the first day"),
    ],
)
def test_the_admin_and_the_command_refuse_alike(operator, typed, option, words):
    url = "http://127.0.0.1:9/api"
    form = operator.open("/admin/documents/upstream/add/")
    assert words in form.press("Save", typed | {"url": url})
    with pytest.raises(CommandError, match=words):
        call_command("mirror", f"--add={url}", f"--protocol={typed['protocol']}", option)


def test_the_admin_and_the_command_have_the_same_defaults(operator):
    typed = {"url": "http://127.0.0.1:9/a", "protocol": "elexon"}
    operator.open("/admin/documents/upstream/add/").press("Save", typed)
    call_command("mirror", "--add=http://127.0.0.1:9/b", "--protocol=elexon")
    by_form, by_command = Upstream.objects.values("areas", "types", "token", "start_at")
    assert by_form == by_command
