"""For each rule: its reason code, an upload that keeps it, and a like one that breaks it."""

from tests.support.allocation_samples import allocation, capacity, statement
from tests.support.other_samples import NEW_UNIT, configuration, information, network
from tests.support.samples import (
    BE,
    CABLE,
    DE_LU,
    END,
    FR,
    LINE,
    NL,
    OTHER_PLANT,
    OWNER,
    PLANT,
    RIVAL,
    RIVAL_PLANT,
    SECRET_LINE,
    START,
    SUBSTATION,
    UNIT,
    UNRATED,
    asset,
    code,
    period,
    point,
    reason,
    upload,
)

NOON = "2026-03-02T12:00Z"
GOOD = upload()
CURVE = b"<curveType>A03</curveType>\n"


def mistyped(code):
    return code[:-1] + ("0" if code[-1] != "0" else "1")


def varied(build, field, good, bad, **fixed):
    return build(**fixed, **{field: good}), build(**fixed, **{field: bad})


def replaced(old, new):
    assert old in GOOD
    return GOOD, GOOD.replace(old, new, 1)


def halves(first_end, second_start, second_value):
    return [period({1: 5}, START, first_end), period({1: second_value}, second_start, END)]


def zones(*areas):
    return [point(1, zones=[(area, 1, 1) for area in areas])]


WHOLE = halves(NOON, NOON, 6)
UPLOADS = {
    # The file and its structure.
    "not-xml": ("A94", *replaced(b"</Point>", b"")),
    "encoding": ("A94", *replaced(b"notice", b"notic\xe9")),
    "doctype": ("A94", *replaced(b"?>", b"?><!DOCTYPE x>")),
    "unknown-kind": ("A94", *replaced(b":4:2", b":4:3")),
    "value-unreadable": ("A94", *varied(upload, "points", {1: "0.5"}, {1: "0,5"})),
    "value-format": ("A94", *varied(upload, "mrid", "m" * 60, "m" * 61)),
    "essential-missing": ("A69", *replaced(CURVE, b"")),
    "element-missing": ("A69", *varied(upload, "process", "A26", None)),
    "element-ambiguous": ("A94", *replaced(CURVE, CURVE + CURVE.replace(b"A03", b"A01"))),
    "element-unexpected": ("A94", *replaced(CURVE, CURVE + b"<note/>")),
    "element-order": ("A94", GOOD, GOOD.replace(CURVE, b"").replace(b"<busi", CURVE + b"<busi")),
    # The header.
    "identity-blank": ("A69", *varied(upload, "mrid", "x", "")),
    "document-type": ("A94", *replaced(b">A80<", b">A81<")),
    "status": ("A59", *varied(upload, "status", "A13", "A02")),
    "process-type": ("A79", *varied(upload, "process", "A26", "A16")),
    "sender-role": ("A78", *varied(upload, "sender_role", "A20", "A08")),
    "receiver-role": ("A53", *varied(upload, "receiver_role", "A33", "A20")),
    "sender-code": ("A78", *replaced(b'codingScheme="A01"', b'codingScheme="A10"')),
    "receiver-code": ("A53", GOOD, upload(receiver="10X1001A1001A451")),
    "receiver-not-us": ("A53", GOOD, upload(receiver=RIVAL)),
    "sender-not-you": ("A78", GOOD, upload(sender=RIVAL)),
    # Series.
    "series-missing": ("A69", *varied(upload, "series", [{}], [])),
    "series-id": ("A55", *varied(upload, "series", [{}, {"id": 2}], [{}, {}])),
    "business-type-unknown": ("A62", *varied(upload, "business", "A54", "Z54")),
    "business-type": ("A62", *varied(upload, "business", "A54", "A53", type="A79")),
    "business-types-mixed": (
        "A62",
        *varied(upload, "series", [{}, {"id": 2}], [{}, {"id": 2, "business": "A54"}]),
    ),
    "forced-cancelled": ("A77", *varied(upload, "status", "A13", "A09", business="A54")),
    "curve-type": ("A59", *varied(upload, "curve", "A02", "A04")),
    "unit": ("A77", *varied(upload, "measure", "MAW", "MWH")),
    "unit-missing": ("A69", *varied(network, "currency", "SEK", None, type="A92")),
    "area-code": ("A80", *varied(upload, "in_area", FR, mistyped(FR), type="A78")),
    "resource-code": ("A64", *varied(upload, "unit", UNIT, mistyped(UNIT))),
    "party-code": ("A59", *varied(network, "party", RIVAL, mistyped(RIVAL), version="4:2")),
    "field-required": ("A69", *varied(upload, "unit", UNIT, None)),
    "field-not-used": ("A77", *varied(upload, "unit", None, UNIT, type="A77")),
    "field-download-only": ("A77", *varied(upload, "plant_name", None, "Rivière")),
    "name-length": ("A59", *varied(upload, "plant_name", None, "n" * 36)),
    "nominal-decimals": ("A42", *varied(upload, "nominal", "600.5", "600.55", type="A79")),
    "asset-count": (
        "A77",
        upload("A78", assets=[asset(LINE), asset(CABLE)]),
        upload("A78b", assets=[asset(LINE), asset(CABLE)]),
    ),
    "zone-repeated": ("A80", *varied(upload, "points", zones(BE, FR), zones(BE, BE), type="A78c")),
    "quantity-signed": ("A46", *varied(upload, "points", {1: "5"}, {1: "+5"})),
    "quantity-length": (
        "A42",
        *varied(upload, "points", {1: "1." + "1" * 15}, {1: "1." + "1" * 16}),
    ),
    # Time.
    "time-without-zone": ("A04", *replaced(b"00:00:00Z", b"00:00:00")),
    "interval-backwards": ("A04", GOOD, upload(start=END, end=START)),
    "interval-empty": ("A04", GOOD, upload(end=START)),
    "outside-document": ("A04", *varied(upload, "interval", (START, END), (NOON, END))),
    "period-outside": (
        "A04",
        *varied(upload, "periods", WHOLE, [period({1: 5}, START, "2026-03-04T00:00Z")]),
    ),
    "period-gap": ("A04", *varied(upload, "periods", WHOLE, halves(NOON, "2026-03-02T13:00Z", 6))),
    "periods-overlap": ("A04", *varied(upload, "periods", WHOLE, halves(END, NOON, 5))),
    "periods-contradict": ("A04", *varied(upload, "periods", WHOLE, halves(END, NOON, 6))),
    "resolution": ("A41", *varied(upload, "resolution", "PT30M", "PT5M")),
    "resolution-uneven": (
        "A41",
        *varied(upload, "resolution", "PT15M", "PT60M", end="2026-03-02T00:45Z"),
    ),
    "position-outside": ("A49", *varied(upload, "points", {1: 5, 24: 6}, {1: 5, 25: 6})),
    "position-missing": ("A49", *varied(upload, "curve", "A02", "A01", points={1: 5, 24: 6})),
    "position-repeated": ("A49", GOOD, upload(points=[point(1, 5), point(1, 5)])),
    "position-contradicts": ("A49", GOOD, upload(points=[point(1, 5), point(1, 6)])),
    # Reasons.
    "reason-missing": ("A69", *varied(upload, "reasons", [reason("B20")], [])),
    "reason-count": ("A59", GOOD, upload(reasons=[reason("B19"), reason("B20")])),
    "reason-in-series": ("A59", GOOD, upload(series_reasons=[reason("B19")])),
    "reason-code": ("A77", *varied(upload, "business", "A54", "A53", reasons=[reason("B18")])),
    "reason-text-missing": (
        "A69",
        *varied(upload, "reasons", [reason("A95", "Ice")], [reason("A95", " ")]),
    ),
    "information-reason": ("A77", *varied(information, "reason", "A95", "B19")),
    "field-blank": ("A69", upload("A78"), upload("A78", in_area="", out_area="")),
    "consumption-as-plant": ("A77", *varied(upload, "plant", None, PLANT, type="A76")),
    # Allocations and problem statements.
    "allocation-code": ("A77", *varied(allocation, "contract", "A09", "A10")),
    "allocation-subtype": ("A77", *varied(allocation, "sub_type", "A06", "A07")),
    "allocation-blank": ("A69", *varied(allocation, "name", "x", " ")),
    "instance-repeated": ("A55", *varied(allocation, "instances", [{}, {"name": "2"}], [{}, {}])),
    "product-repeated": ("A49", *varied(allocation, "products", [{}, {"position": 2}], [{}, {}])),
    "provider-unregistered": ("A59", *varied(allocation, "use", OWNER, code("98XNOBODY"))),
    "problem-reason": ("A77", *varied(statement, "type", "A34", "A35", reason="A91")),
    # The register.
    "area-not-yours": ("A80", *varied(upload, "out_area", NL, DE_LU, type="A78")),
    "resource-not-yours": ("A64", *varied(upload, "plant", PLANT, RIVAL_PLANT, type="A77")),
    "resource-kind": ("A64", *varied(upload, "plant", PLANT, UNIT, type="A77")),
    "resource-parent": ("A64", *varied(upload, "plant", PLANT, UNRATED)),
    "resource-area": ("A80", *varied(upload, "area", NL, BE, type="A77", plant=OTHER_PLANT)),
    "substation-quantity": (
        "A77",
        *varied(upload, "points", [point(1)], {1: 0}, type="A78b", assets=[asset(SUBSTATION)]),
    ),
    "element-quantity": (
        "A69",
        *varied(upload, "points", {1: 0}, [point(1)], type="A78b", assets=[asset(SECRET_LINE)]),
    ),
    "resource-blank": ("A64", *varied(configuration, "unit", NEW_UNIT, "")),
    "resource-repeated": (
        "A64",
        *varied(configuration, "series", [{}, {"id": 2, "since": "2027-01-01"}], [{}, {"id": 2}]),
    ),
}

# Each follows these uploads.
BEFORE = [
    upload(revision=2),
    allocation(
        revenue=OWNER, instances=[{}, {"name": "OFF", "contract": "A02", "cancelled": "A01"}]
    ),
]
REVISIONS = {
    "revision-conflict": ("A51", *varied(upload, "revision", 3, 2, points={1: 0})),
    "type-changed": ("A51", *varied(upload, "type", "A80", "A77", revision=3)),
    "instance-stale": (
        "A51",
        *varied(allocation, "created", "2026-02-01T10:00:01Z", "2026-02-01T10:00:00Z", zone="EET"),
    ),
    "provider-area": (
        "A80",
        *varied(allocation, "out_area", BE, NL, name="2", in_area=DE_LU, use=RIVAL),
    ),
    "capacity-item": ("A62", capacity(), capacity(business="B08")),
    "capacity-unmatched": ("A59", *varied(capacity, "position", 1, 2)),
    "capacity-not-yours": ("A78", capacity(), capacity("use")),
    "capacity-currency": ("A59", *varied(capacity, "currency", "EUR", "HUF", item="revenue")),
    "allocation-cancelled": ("A99", *varied(capacity, "contract", "A01", "A02")),
}

# Uploads that are accepted either way: without the flag, and with it.
FLAGS = {
    "available-above-nominal": varied(upload, "points", {1: 1000}, {1: "1000.1"}),
    "nominal-unknown": varied(upload, "plant", PLANT, UNRATED, type="A77"),
    "reason-text-blank": varied(upload, "reasons", [reason("B19")], [reason("B19", "")]),
    "border-one-area": varied(upload, "in_area", FR, BE, type="A78"),
    "border-unknown": varied(upload, "in_area", FR, "10YPT-REN------W", type="A78"),
    "direction-repeated": varied(
        upload,
        "series",
        [{}, {"id": 2, "in_area": BE, "out_area": FR}],
        [{}, {"id": 2}],
        type="A78",
    ),
    "element-unstated": varied(upload, "points", {1: 5}, {1: None}, type="A78b", assets=[]),
    "above-installed": varied(upload, "points", {1: 1200}, {1: 1201}, type="A78b"),
    "forced-far-off": varied(
        upload, "end", "2031-02-01T00:00Z", "2062-03-03T00:00Z", business="A54"
    ),
}
