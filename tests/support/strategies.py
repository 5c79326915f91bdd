"""Hypothesis strategies for notices."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from hypothesis import strategies as st

from documents.formats.notice import Asset, Cause, Notice, Series, Step, ZoneImpact
from documents.formats.values import plain
from tests.support.samples import BE, FR, LINE, NL, OWNER, PLANT, UNIT

ORIGIN = datetime(2026, 3, 28, 23, tzinfo=UTC)


def _decimals(highest, places):
    return st.decimals(0, highest, places=places).map(lambda number: Decimal(plain(number)))


quantities = st.one_of(_decimals(3, 0), _decimals(2000, 3), _decimals(99_999, 11))
_characters = st.characters(exclude_categories=("Cs", "Cc", "Cn"), include_characters="\n\r\t<&]>")
texts = st.text(_characters, min_size=1, max_size=30).map(str.strip).filter(bool)
_causes = st.builds(Cause, st.sampled_from(["B19", "A95"]), st.none() | texts)
# From a minute to far past what 999,999 positions of a minute reach.
_minutes = st.sampled_from([1, 7, 15, 30, 60, 1440, 999_998, 999_999, 1_000_000, 20_000_001])


@st.composite
def _steps(draw, figures):
    steps, reached, before = [], ORIGIN, None
    for values in draw(st.lists(figures, min_size=1, max_size=5)):
        if values == before or draw(st.integers(0, 4)) == 0:
            reached += timedelta(minutes=draw(_minutes))
        steps.append(Step(reached, reached + timedelta(minutes=draw(_minutes)), **values))
        reached, before = steps[-1].end_at, values
    return tuple(steps)


def _figures(**fields):
    return st.fixed_dictionaries(fields)


_ASSETS = st.tuples(st.builds(Asset, st.just(LINE), texts, st.just("B21"), st.none() | texts))
_ZONES = st.tuples(*(st.builds(ZoneImpact, st.just(a), quantities, quantities) for a in (BE, NL)))
_PLANT = {
    "area": st.just(BE),
    "plant": st.just(PLANT),
    "plant_name": st.none() | texts,
    "fuel": st.just("B04"),
    "nominal_mw": st.none() | _decimals(2000, 1),
}
_LEVELS = _figures(quantity=quantities)
_SHAPES = {
    "A77": (_PLANT, _LEVELS),
    "A80": (_PLANT | {"unit": st.just(UNIT), "unit_name": texts}, _LEVELS),
    "A78": ({"in_area": st.just(BE), "out_area": st.just(FR), "assets": _ASSETS}, _LEVELS),
    "A79": ({"area": st.just(BE), "assets": _ASSETS}, _figures(feed_in=quantities)),
    "A78b": ({"assets": _ASSETS}, _figures(quantity=st.none() | quantities, installed=quantities)),
    "A78c": ({"assets": _ASSETS}, _figures(zones=_ZONES)),
}


@st.composite
def outages(draw, version="4:2"):
    shape = draw(st.sampled_from([s for s in _SHAPES if version == "4:2" or len(s) == 3]))
    fields, figures = _SHAPES[shape]
    series = []
    for index in range(draw(st.integers(1, 2))):
        steps = draw(_steps(figures))
        series.append(
            Series(
                mrid=f"s{index}",
                business_type="A54",
                start_at=steps[0].start_at,
                end_at=steps[-1].end_at,
                steps=steps,
                reasons=tuple(draw(st.lists(_causes, max_size=1))),
                **draw(st.fixed_dictionaries(fields)),
            )
        )
    return Notice(
        kind="outage",
        sender=OWNER,
        mrid=draw(texts),
        number=draw(st.integers(1, 999)),
        type=shape[:3],
        status=draw(st.sampled_from(["active", "cancelled", "withdrawn"])),
        created_at=ORIGIN - timedelta(seconds=draw(st.integers(0, 10**7))),
        start_at=min(one.start_at for one in series),
        end_at=max(one.end_at for one in series),
        reasons=(draw(_causes),),
        series=tuple(series),
    )
