"""The areas and the time zone that pages open on. The API's defaults never follow these."""

from collections.abc import Collection

from django.http import QueryDict

from documents.models import Identity
from documents.queries.areas import Atlas

EVERYWHERE = "all"  # Links drop an empty `area`, so a visitor who leaves the region needs a word.
_PLACES = ("area", "out_area", "in_area", "resource", "mrid", "sender")


def _names_a_place(query: QueryDict) -> bool:
    return any(query.get(name) for name in _PLACES)


def opened_on(query: QueryDict, identity: Identity, controls: Collection[str]) -> QueryDict:
    """Return a page's query, with the portal's areas if it has that filter and names no place."""
    query = query.copy()
    if identity.areas and "area" in controls and not _names_a_place(query):
        atlas = Atlas()
        region = ",".join(sorted(atlas[code].short_name for code in identity.areas))
        # An empty `area` is a visitor's choice of all areas. A missing one is no choice.
        query["area"] = EVERYWHERE if "area" in query else region
    return query


def unchanged_by_region(query: QueryDict) -> str:
    """Return a filter of the API as a page's query string, with the same meaning."""
    query = query.copy()
    if not _names_a_place(query) and Identity.current().areas:
        query["area"] = EVERYWHERE
    return query.urlencode()


def for_the_form(query: QueryDict, identity: Identity) -> QueryDict:
    """Return a page's query in the API's terms: without `area=all`, and with the portal's zone."""
    query = query.copy()
    if query.get("area") == EVERYWHERE:
        del query["area"]
    if identity.time_zone and not query.get("tz"):
        query["tz"] = identity.time_zone
    return query
