"""What a change does to an allocation instance, in words."""

from collections.abc import Iterator
from dataclasses import replace

from documents.formats import codes
from documents.formats.allocation import YES, Instance, Product
from documents.formats.items import ITEMS
from documents.models import Party
from documents.queries.areas import Atlas
from ingest.deadlines.recurrence import paired_products
from portal.wording import words

_PERIODS = {"allocating": "allocation", "bidding": "bidding"}
_OTHER_FIELDS = {
    "description": "description",
    "auction_type": "auction",
    "contract": "contract",
    "sub_type": "subtype",
    "mode": "mode",
    "conducting_party": "conducting party",
    "line": "connecting line",
    "time_zone": "time zone",
}


def describe(before: Instance, after: Instance, atlas: Atlas) -> Iterator[str]:
    if (before.cancelled == YES) != (after.cancelled == YES):
        yield "cancelled" if after.cancelled == YES else "reinstated"
    yield from changed_terms(before, after, atlas)


def changed_terms(before: Instance, after: Instance, atlas: Atlas) -> Iterator[str]:
    """Yield a phrase for each change, but for a cancellation or its end."""
    for field, name in _PERIODS.items():
        period = getattr(after, field)
        if period != getattr(before, field):
            times = " to ".join(map(words.moment, period.span)) if period else "removed"
            yield f"{name} {times}"
    for field, name in _OTHER_FIELDS.items():
        if getattr(before, field) != getattr(after, field):
            yield f"{name} changed"
    for item in ITEMS.values():
        code = getattr(after, item.name)
        if code != getattr(before, item.name):
            party = Party.name_of(code) if code else "nobody"
            yield f"{item.title.lower()} sent by {party}"
    for old, new in paired_products(before.products, after.products):
        if old and new:
            yield from _product_changes(old, new, atlas)
        elif old:
            yield f"product {_product(old, atlas)} removed"
        elif new:
            yield f"product {_product(new, atlas)} added"


def _product_changes(old: Product, new: Product, atlas: Atlas) -> Iterator[str]:
    if replace(old, currency=new.currency) != new:
        yield f"product {_product(old, atlas)} becomes {_product(new, atlas)}"
    elif old.currency != new.currency:
        yield f"currency from {old.currency} to {new.currency} for product {_product(new, atlas)}"


def _product(product: Product, atlas: Atlas) -> str:
    direction = f"{atlas[product.out_area].short_name} → {atlas[product.in_area].short_name}"
    category = codes.CATEGORIES.title(product.category).lower() if product.category else None
    details = direction, category, f"round {product.position}", product.currency
    return f"“{product.name}” ({', '.join(filter(None, details))})"
