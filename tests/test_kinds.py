"""Each kind is declared once in each layer, and one that lacks a part stops the start."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured

from documents.formats.kinds import KINDS
from documents.formats.notice import COMPILED_KINDS
from ingest.handlers.base import Handler
from ingest.handlers.lookup import handler_of
from ingest.kinds import INTAKES
from portal.kinds import PUBLIC
from tests.support.reference import CHECKOUT
from tests.support.samples import outage


def start():
    handler_of.cache_clear()
    try:
        for name in ("ingest", "portal"):
            apps.get_app_config(name).ready()
    finally:
        handler_of.cache_clear()


def test_a_kind_without_an_intake_stops_the_start(monkeypatch):
    start()
    monkeypatch.delitem(INTAKES, "network")
    with pytest.raises(ImproperlyConfigured, match=r"ingest\.kinds does not declare network"):
        start()


def test_a_handler_that_does_not_say_who_may_send_stops_the_start(monkeypatch):
    monkeypatch.setattr("ingest.handlers.network.Network", type("Network", (Handler,), {}))
    with pytest.raises(TypeError, match="check_rights"):
        start()


def test_a_handler_of_the_wrong_class_stops_the_start(monkeypatch):
    wrong = replace(INTAKES["network"], handler=INTAKES["allocation"].handler)
    monkeypatch.setitem(INTAKES, "network", wrong)
    with pytest.raises(ImproperlyConfigured, match="handler of network must be a Handler"):
        start()


def test_a_public_kind_without_pages_stops_the_start(monkeypatch):
    monkeypatch.delitem(PUBLIC, "capacity")
    with pytest.raises(ImproperlyConfigured, match="capacity must be both public"):
        start()


def test_pages_for_a_private_kind_stop_the_start(monkeypatch):
    monkeypatch.setitem(PUBLIC, "problem", PUBLIC["network"])
    with pytest.raises(ImproperlyConfigured, match="problem must be both public"):
        start()


def test_a_template_that_is_missing_stops_the_start(monkeypatch):
    kind = PUBLIC["network"]
    monkeypatch.setitem(
        PUBLIC, "network", replace(kind, pages=replace(kind.pages, table="no.html"))
    )
    with pytest.raises(ImproperlyConfigured, match=r"network names the template no\.html"):
        start()


def test_no_code_compares_a_kind_with_a_name():
    names = "|".join(INTAKES)
    comparison = re.compile(
        rf"""(?<!for )kind (==|!=|in|not in) \(?["']({names})\b|[=!]= [A-Z_]+\.kind"""
    )
    folders = ("documents", "ingest", "portal", "templates")
    files = [p for f in folders for p in (CHECKOUT / f).rglob("*") if p.suffix in (".py", ".html")]
    assert len(files) > 200
    assert [str(path) for path in files if comparison.search(path.read_text())] == []


def test_the_constant_for_scripts_agrees_with_the_declarations():
    assert set(COMPILED_KINDS) == {name for name, kind in KINDS.items() if kind.compiled}


def test_a_script_checks_a_file_without_setting_django_up():
    script = (
        "import sys; from ingest import checking, sources;"
        "print(checking.check('', sys.stdin.buffer.read()).notice.mrid, 'django' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=outage(), cwd=CHECKOUT)
    assert printed.split() == [b"notice-1", b"False"]
