import gc
import weakref

import pytest
from django.http import HttpResponse

from portal import memory
from portal.lanes import Lanes


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def no_other_collections():
    gc.disable()
    gc.collect()
    yield
    gc.enable()


def test_a_request_leaves_no_garbage_to_the_next():
    left = []

    def application(environ, start_response):
        left.append(weakref.ref(Cycle()))
        return HttpResponse()

    Lanes(application)({"REQUEST_METHOD": "GET", "PATH_INFO": "/"}, None)
    assert left[0]() is None


@pytest.mark.parametrize("outlived", [1, 30])
def test_what_outlives_other_requests_is_freed_in_the_end(outlived):
    held = Cycle()
    left = weakref.ref(held)
    for _ in range(outlived):
        memory.sweep()
    del held
    memory.sweep()
    assert left() is not None
    for _ in range(2500):
        memory.sweep()
    assert left() is None
