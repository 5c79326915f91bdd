"""The arithmetic on steps, against one that looks at every tick in turn."""

from fractions import Fraction
from itertools import pairwise, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from documents.formats.periods import Span, from_ticks
from documents.queries.levels import Parts, Profile
from documents.queries.overlaps import deepest_in_groups

LENGTH = 12
SPAN = Span(from_ticks(0), from_ticks(LENGTH))
parts = st.lists(
    st.builds(
        lambda start, length, mw, planned, n: (start, start + length, mw, mw * planned, n),
        st.integers(-3, LENGTH + 1),
        st.integers(1, 8),
        st.sampled_from([0, 100, 250, 333, Fraction(1, 8), 2**62]),
        st.booleans(),
        st.integers(0, 3),
    ),
    min_size=1,
    max_size=7,
)


def in_watts(level):
    return Fraction(level.mw) * 10**6, Fraction(level.planned_mw) * 10**6


def running(parts, tick):
    return [part for part in parts if part[0] <= tick < part[1]]


@settings(max_examples=300)
@given(parts)
def test_a_sum_its_peak_and_its_means(parts):
    profile = Profile.of(Parts.of(parts), SPAN)
    each = [tuple(sum(p[n] for p in running(parts, t)) for n in (2, 3)) for t in range(LENGTH)]
    assert [in_watts(profile.at(from_ticks(tick))) for tick in range(LENGTH)] == each
    assert profile.at(SPAN.end) is None
    assert all(a.end == b.start and a[2:] != b[2:] for a, b in pairwise(profile))
    middle = Span(from_ticks(3), from_ticks(7))
    assert in_watts(profile.peak(middle)) == max(each[3:7], key=lambda pair: (pair[0], -pair[1]))
    edges = [0, 1, 4, 11, LENGTH]
    assert profile.rough_mean() == pytest.approx(sum(mw for mw, _ in each) / LENGTH / 10**6)
    for mean, (start, end) in zip(profile.means(edges), pairwise(edges), strict=True):
        for n, value in enumerate(in_watts(mean)):
            exact = Fraction(sum(pair[n] for pair in each[start:end])) / (end - start)
            assert abs(value - exact) <= 0.5


@settings(max_examples=300)
@given(parts)
def test_groups_that_are_added_up_together_stay_apart(parts):
    columns = Parts.of(parts)
    profiles = Profile.of_groups(columns, columns.row, 5, SPAN)  # The last one has no part.
    assert len(profiles) == 5
    for group, profile in enumerate(profiles):
        own = [part for part in parts if part[4] == group]
        assert (profile[0].start, profile[-1].end) == SPAN
        assert all(a[2:] != b[2:] for a, b in pairwise(profile))
        for tick in range(LENGTH):
            expected = tuple(sum(part[n] for part in running(own, tick)) for n in (2, 3))
            assert in_watts(profile.at(from_ticks(tick))) == expected


@settings(max_examples=300)
@given(parts)
def test_the_deepest_of_overlapping_parts(parts):
    columns = Parts.of(parts)
    found = list(deepest_in_groups(columns, columns.row % 2).as_tuples())
    for group, tick in product((0, 1), range(-3, LENGTH + 10)):
        now = [part for part in running(parts, tick) if part[4] % 2 == group]
        expected = [(max(p[2] for p in now), max(p[3] for p in now))] if now else []
        assert [part[2:4] for part in running(found, tick) if part[4] % 2 == group] == expected
