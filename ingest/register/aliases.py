"""Deciding which codes name one resource. Use it inside `writing()`.

A unit may have an EIC, and a code of its own at each source. An `AliasStatement` is somebody's word
that two codes belong together. `due` weighs all the statements, and `recompute` stores the result
as `Alias` rows, each of which leads from a code to its resource's main code.

What the operator or a provider has entered always holds. A source's list of units comes next, and
its messages last. From those two, a code becomes a unit's alias only if no other unit has it too,
and an EIC only if it is of type W. Say T_GORSE-1 and T_GORSE-2 both give the EIC 48W…GORSE. Then
that is their station's, and they stay two units.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from documents.formats.findings import quote
from documents.models import Alias, AliasOrigin, AliasStatement, Origin, Resource
from documents.queries.aliases import all_aliases

_EIC = re.compile(r"[0-9]{2}[A-Z][A-Z0-9-]{13}")


class Statement(NamedTuple):
    """The values of an `AliasStatement`."""

    code: str
    other: str  # If this is empty, the operator has said that `code` is nobody's alias.
    origin: int


def is_resource_eic(code: str) -> bool:
    """Say whether a code looks like the EIC of a plant or unit.

    The check character is not tested, because it is wrong in some codes that are in real use.
    """
    return bool(_EIC.fullmatch(code)) and code[2] == "W"


def alias_fault(code: str) -> str:
    """Return why a code that somebody has typed cannot be an alias, or ""."""
    if re.fullmatch(r"[A-Z0-9][A-Z0-9_.-]{1,59}", code):
        return ""
    return f"{quote(code)} is not a code. Use 2 to 60 letters, digits, points, _ and -."


def unnoted(named: Iterable[tuple[str | None, str | None]]) -> set[tuple[str, str]]:
    """Return the new pairs among these, which are the `local_code` and the `unit` of series."""
    pairs = set()
    for code, eic in named:
        if code and eic and code != eic:
            pairs.add((code, eic))
    if not pairs:
        return set()
    statements = AliasStatement.objects.filter(origin=AliasOrigin.MESSAGE)
    known = statements.filter(code__among={code for code, _ in pairs}).values_list("code", "other")
    return pairs.difference(known)


def note_messages(named: Iterable[tuple[str | None, str | None]]) -> bool:
    """Keep the pairs of own code and EIC that messages give. Return whether any is new."""
    new = unnoted(named)
    _add(new, AliasOrigin.MESSAGE)
    return bool(new)


def replace_statements(other_codes: Mapping[str, Collection[str]], origin: AliasOrigin) -> bool:
    """Replace what one origin has said of these codes. Return whether that changes anything."""
    statements = AliasStatement.objects.filter(origin=origin, code__among=other_codes).exclude(
        other=""
    )
    pairs: set[tuple[str, str]] = set()
    for code, others in other_codes.items():
        pairs.update((code, other) for other in others)
    if pairs == set(statements.values_list("code", "other")):
        return False
    statements.delete()
    _add(pairs, origin)
    return True


def _add(pairs: Iterable[tuple[str, str]], origin: AliasOrigin) -> None:
    statements = []
    for code, other in sorted(pairs):
        statements.append(AliasStatement(code=code, other=other, origin=origin))
    AliasStatement.objects.bulk_create(statements)


class _Groups:
    """Sets of codes that name one resource each. A code is at first in a set of its own."""

    def __init__(self) -> None:
        self.by_code: dict[str, frozenset[str]] = {}

    def of(self, code: str) -> frozenset[str]:
        return self.by_code.get(code) or frozenset({code})

    def join(self, code: str, other: str) -> None:
        both = self.of(code) | self.of(other)
        for member in both:
            self.by_code[member] = both


def _grouped(statements: list[Statement]) -> set[frozenset[str]]:
    """Return the sets of codes that name one resource each."""
    groups = _Groups()
    standing_alone = set()
    for statement in statements:
        if statement.origin == AliasOrigin.ENTERED:
            if statement.other:
                groups.join(statement.code, statement.other)
            else:
                standing_alone.add(statement.code)

    from_sources = []
    for statement in statements:
        is_overruled = statement.code in standing_alone or statement.other in standing_alone
        if statement.origin != AliasOrigin.ENTERED and not is_overruled:
            from_sources.append(statement)

    _join_unambiguous(groups, from_sources, AliasOrigin.LIST)
    _join_unambiguous(groups, from_sources, AliasOrigin.MESSAGE)
    return set(groups.by_code.values())


def _join_unambiguous(groups: _Groups, from_sources: list[Statement], origin: AliasOrigin) -> None:
    """Follow the statements of one origin, where they give a code to just one unit."""
    local_codes = {statement.code for statement in from_sources}
    # For each code, these are the units that this origin or a higher one has given it to.
    units_with: defaultdict[str, set[frozenset[str]]] = defaultdict(set)
    for code, other, stated_by in from_sources:
        if stated_by < origin:
            continue
        units_with[other].add(groups.of(code))
        # The code may already be joined to one of a source's units, which then has it too.
        already_joined = groups.of(other) - {other}
        if not local_codes.isdisjoint(already_joined):
            units_with[other].add(groups.of(other))

    for code, other, stated_by in from_sources:
        if stated_by != origin or len(units_with[other]) != 1:
            continue
        if _EIC.fullmatch(other) and not is_resource_eic(other):
            continue  # This is the EIC of something else, such as a party or an area.
        groups.join(code, other)


class _MainCodeRank(NamedTuple):
    """A code's claim to be its resource's main one. The fields are compared in this order."""

    origin: int  # This is the origin of what the register has under the code.
    is_eic: bool
    was_given_aliases_by_hand: bool
    is_listed_eic: bool
    was_given_aliases: bool


def due() -> dict[str, str]:
    """Return the main code of each alias, as the statements have it.

    The main code is the one that a table, form or unit configuration describes, or else the EIC.
    """
    rows = AliasStatement.objects.values_list(*Statement._fields)
    statements = [Statement._make(row) for row in rows]
    groups = _grouped(statements)

    codes: list[str] = []
    for group in groups:
        codes += group
    described = Resource.objects.filter(code__among=codes, origin__gt=Origin.NOTICE)
    origin_of = dict(described.values_list("code", "origin"))

    with_aliases = set()
    with_entered_aliases = set()
    listed = set()
    for statement in statements:
        with_aliases.add(statement.code)
        if statement.origin == AliasOrigin.ENTERED and statement.other:
            with_entered_aliases.add(statement.code)
        elif statement.origin == AliasOrigin.LIST:
            listed.add(statement.other)

    def rank(code: str) -> _MainCodeRank:
        is_eic = is_resource_eic(code)
        return _MainCodeRank(
            origin=origin_of.get(code, Origin.NOTICE),
            is_eic=is_eic,
            was_given_aliases_by_hand=code in with_entered_aliases,
            is_listed_eic=is_eic and code in listed,
            was_given_aliases=code in with_aliases,
        )

    main_of_alias = {}
    for group in groups:
        main = max(sorted(group), key=rank)  # Of equals, the first in the alphabet is taken.
        for alias in group - {main}:
            main_of_alias[alias] = main
    return main_of_alias


def recompute() -> set[str]:
    """Bring the table of aliases up to date. Return all codes of each resource that it affects."""
    before, after = all_aliases(), due()
    changed = set(before.main_of_alias.items()) ^ set(after.items())
    if not changed:
        return set()

    aliases = {alias for alias, _ in changed}
    Alias.objects.filter(code__among=aliases).delete()
    rows = []
    for code in sorted(aliases & after.keys()):
        rows.append(Alias(code, after[code]))
    Alias.objects.bulk_create(rows)
    affected = before.all_codes(aliases) | all_aliases().all_codes(aliases)
    # An EIC may have become a station's or ceased to be one, for every unit that gives it.
    giving = AliasStatement.objects.filter(other__among=affected).values_list("code", flat=True)
    return affected | all_aliases().all_codes(giving)


def stations_among(eics: Collection[str]) -> set[str]:
    """Return those of the EICs that several units give, and that are none of those units' own."""
    if not eics:
        return set()
    aliases = all_aliases()
    unclaimed = []
    for eic in eics:
        if is_resource_eic(eic) and not aliases.of(eic):
            unclaimed.append(eic)
    statements = AliasStatement.objects.filter(other__among=unclaimed)
    units_with = defaultdict(set)
    for code, eic in statements.values_list("code", "other"):
        units_with[eic].add(aliases.main(code))
    stations = set()
    for eic, its_units in units_with.items():
        if len(its_units) > 1:
            stations.add(eic)
    return stations
