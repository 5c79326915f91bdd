"""The Python names that scripts and deployments may rely on. `docs/running.md` lists them."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps

from portal.celery import app

# By module, each name that a release has offered, with its parameters or a model's fields.
RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


def parameters_of(offered):
    if hasattr(offered, "_meta") and offered in apps.get_models():
        return [field.name for field in offered._meta.get_fields()], None
    found = inspect.signature(offered).parameters.values()
    required = {
        p.name
        for p in found
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    return [p.name if p.kind != p.KEYWORD_ONLY else f"{p.name}=" for p in found], required


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_takes_what_it_took(module):
    for name, before in RELEASED[module].items():
        offered = getattr(import_module(module), name)
        if before := before.split():
            now, required = parameters_of(offered)
            assert set(before) <= set(now), name
            if required is not None:
                in_order = [one for one in before if not one.endswith("=")]
                assert now[: len(in_order)] == in_order, name
                assert required <= {one.rstrip("=") for one in before}, name


def test_the_tasks_keep_their_celery_names():
    import_module("ingest.tasks")
    assert {"mirror", "deliver", "monitor"} <= set(app.tasks)
