"""The rules of the Capacity Allocation Configuration Implementation Guide 1.0, tables 1 and 2."""

from collections.abc import Iterator

from documents.formats import allocation, codes
from documents.formats.allocation import (
    EXPLICIT,
    IMPLICIT,
    TIME_ZONES,
    AllocationDocument,
    Instance,
)
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.items import ITEMS
from ingest.rules import common

CODE = Rule(
    "allocation-code",
    "A77",
    Effect.REFUSE,
    "An instance's type, contract, zone or state is not one the guide lists",
)
SUB_TYPE = Rule("allocation-subtype", "A77", Effect.REJECT, "The subtype is not shadow auction")
BLANK = Rule(
    "allocation-blank", "A69", Effect.REFUSE, "An instance has no name, or a product no area"
)
TWICE = Rule("instance-repeated", "A55", Effect.REFUSE, "One name and delivery period come twice")
PRODUCT_TWICE = Rule(
    "product-repeated", "A49", Effect.REJECT, "One direction, category and position come twice"
)

CONTRACTS = ("A01", "A02", "A03", "A04", "A06", "A07", "A08", "A09")
# The columns are explicit and implicit allocations. See `common.uses` for the letters.
INSTANCE = common.table(
    f"                  {EXPLICIT} {IMPLICIT}",
    """
    sub_type            O   N
    offered_capacity    O   O
    use_of_capacity     O   N
    already_allocated   O   N
    auction_revenue     O   N
    third_countries     O   N
    congestion_income   N   O
    """,
)
PRODUCT = {EXPLICIT: {"category": "U"}, IMPLICIT: {"category": "N"}}


def check(document: AllocationDocument, *, upload: bool) -> Iterator[Finding]:
    yield from common.header(document, types=(allocation.TYPE,), receiver_roles=("A32",))
    yield from common.process(document, allocation.PROCESS)
    seen = set()
    for instance in document.instances:
        yield from _check_instance(instance, upload)
        identity = (instance.name, instance.delivery)
        if identity in seen:
            message = f"{quote(instance.name)} comes twice with this delivery period. Keep one."
            yield instance.finding(TWICE, "name", message)
        seen.add(identity)


def _check_instance(instance: Instance, upload: bool) -> Iterator[Finding]:
    yield from common.filled(instance, "name", BLANK)
    yield from common.one_of(instance, "auction_type", tuple(INSTANCE), codes.AUCTION_TYPES, CODE)
    yield from common.one_of(instance, "contract", CONTRACTS, codes.CONTRACT_TYPES, CODE)
    if instance.cancelled:
        yield from common.one_of(instance, "cancelled", ("A01", "A02"), codes.INDICATORS, CODE)
    if instance.sub_type:
        yield from common.one_of(
            instance, "sub_type", (allocation.SHADOW,), codes.AUCTION_TYPES, SUB_TYPE
        )
    if instance.time_zone not in TIME_ZONES and instance.child("time_zone") is not None:
        message = (
            f"{quote(instance.time_zone)} is not allowed here. Use {either(list(TIME_ZONES))}."
        )
        yield instance.finding(CODE, "time_zone", message)
    for field in ("delivery", "allocating", "bidding"):
        yield from common.forwards(instance, field)
    for field in (*ITEMS, "conducting_party"):
        yield from common.valid_eic(instance, field, common.PARTY_CODE)
    yield from common.valid_eic(instance, "line", common.RESOURCE_CODE)

    case = f"an {codes.AUCTION_TYPES.title(instance.auction_type).lower()} allocation"
    yield from common.uses(instance, INSTANCE.get(instance.auction_type, {}), case, upload=upload)
    seen = set()
    for product in instance.products:
        yield from common.uses(product, PRODUCT.get(instance.auction_type, {}), case, upload=upload)
        yield from common.filled(product, "name", common.REQUIRED)
        for field in ("in_area", "out_area"):
            yield from common.filled(product, field, BLANK)
            yield from common.valid_eic(product, field, common.AREA_CODE)
        key = (product.in_area, product.out_area, product.category, product.position)
        if key in seen:
            message = f"{product.position} comes twice for this direction and category. Change one."
            yield product.finding(PRODUCT_TWICE, "position", message)
        seen.add(key)
