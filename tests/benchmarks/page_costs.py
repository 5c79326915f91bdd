"""Run with a portal's settings, on the demo's data: prints processor times as JSON.

`pages` gives each page's time as a multiple of the home page's, `drift` the drift's seconds, and
`seconds` those of the home page and of the largest requests.
"""

import json
import sys
import time
from importlib import import_module
from itertools import count
from statistics import median

import django

django.setup()

from django.db.models import Count  # noqa: E402
from django.test import Client  # noqa: E402
from django.urls import resolve, reverse  # noqa: E402
from django.utils import timezone  # noqa: E402

from documents.formats.localtime import DAY  # noqa: E402
from documents.models import Resource, Revision  # noqa: E402
from documents.queries.borders import known_borders  # noqa: E402
from documents.queries.selection import Selection, select  # noqa: E402
from ingest.demo import cast  # noqa: E402
from portal.kinds import PUBLIC  # noqa: E402

ROUNDS = 9
TODAY = timezone.now().date()
ONE_DAY = f"start={TODAY}&end={TODAY + DAY}"
client, requests = Client(headers={"Host": "localhost"}), count()


def seconds(address):
    unseen = ("" if "?" in address else "?") + "&" * next(requests)  # No kept answer fits it.
    started = time.process_time()
    response = client.get(address + unseen)
    assert response.status_code == 200, (address, response.status_code)
    response.getvalue()  # A file is only made as it is read.
    return time.process_time() - started


def most_revised(revisions, column):
    return revisions.values_list(column).annotate(n=Count("id")).order_by("-n", column)[0][0]


def public_routes():
    import_module("portal.urls")  # It registers the converters that the routes use.
    return import_module("portal.public.urls").urlpatterns


def addresses():
    """Every public page in its default view, two views that cost more, and the briefing's route."""
    found, urlpatterns = {}, public_routes()
    for route in urlpatterns:
        if not route.pattern.converters and route.name != "calendar":
            found[f"`{reverse(route.name)}`"] = reverse(route.name)
    found["`/availability/?installed=true`"] = "/availability/?installed=true"
    found["`/availability/` for one day"] = f"/availability/?{ONE_DAY}"
    found["the briefing for all areas, as JSON with its notices"] = reverse(
        "api:availability-briefing"
    )
    found["a border"] = reverse("border", args=min(known_borders(None)))
    found["the busiest area"] = reverse("area", args=[most_revised(select(Selection()), "area")])
    found["a plant"] = reverse("resource", args=[cast.plant(0).code])
    notice = most_revised(Revision.objects.public("outage"), "document")
    found["the most revised outage"] = reverse("outage-detail", args=[notice])

    # This data has no notice of any other kind.
    measured = {resolve(address.partition("?")[0]).url_name for address in found.values()}
    measured.remove("availability-briefing")  # It is a route of the API.
    measured |= {"calendar", *(f"{kind}-detail" for kind in PUBLIC)}
    assert measured == {route.name for route in urlpatterns}, "A page is not measured."
    return found


def against_the_home_page(address):
    rounds = [(seconds(address), seconds("/")) for _ in range(1 + ROUNDS)]
    # The first round loads templates, and works out the fleet.
    return median(page / home for page, home in rounds[1:])


def after_a_change_to_the_register(address):
    ratios = []
    for _ in range(3):
        Resource.objects.filter(code=cast.plant(0).code).update(restricted=False)
        ratios.append(seconds(address) / seconds("/"))
    return median(ratios)


def pages():
    ratios = {name: against_the_home_page(address) for name, address in addresses().items()}
    first = "the first `/availability/zones/` after a change to the register"
    return ratios | {first: after_a_change_to_the_register(reverse("zones"))}


def drift():
    rounds = [seconds(f"/api/v1/availability/drift/?{ONE_DAY}") for _ in range(1 + ROUNDS)]
    return median(rounds[1:])


def plain_seconds():
    half_a_year = 182 * DAY
    year = f"start={TODAY - half_a_year}&end={TODAY + half_a_year}"
    by_unit = f"group_by=unit&installed=true&compare={TODAY - 7 * DAY}&known_at=12:00"
    largest = {
        "a year by unit": f"/availability/?{year}&{by_unit}",
        "every notice as iCalendar": "/api/v1/outages/calendar.ics?start=2020-01-01",
        "every revision as a workbook": "/api/v1/outages/export/?format=xlsx&all_revisions=true",
    }
    found = {"the home page": median(seconds("/") for _ in range(ROUNDS))}
    for name, address in largest.items():
        found[name] = seconds(address)
    return found


MEASURES = {"pages": pages, "drift": drift, "seconds": plain_seconds}
print(json.dumps(MEASURES[sys.argv[1]]()))
