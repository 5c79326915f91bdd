"""Finding the one unit behind its several codes. Totals, copies, filters and search all ask here.

A resource has one main code, and any number of aliases. Say Elexon calls a unit T_THURB-2 and the
Transparency Platform 48W00000THURB-2Q. Then `main("T_THURB-2")` is the EIC, and `all_codes` of
either is both. A notice keeps the code that it came with.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from django.db.models import Q

from documents.models import Alias, AliasOrigin, AliasStatement, Resource
from documents.models.confidentiality import secret
from documents.queries.once import once_for_each_register


class AliasDirectory:
    """The register's aliases, in memory."""

    def __init__(self, main_of_alias: Iterable[tuple[str, str]]) -> None:
        self.main_of_alias = dict(main_of_alias)
        self._aliases_of_main = defaultdict[str, list[str]](list)
        for alias, main in sorted(self.main_of_alias.items()):
            self._aliases_of_main[main].append(alias)

    def main(self, code: str) -> str:
        """Return the code that the register has a resource under, given any of its codes."""
        return self.main_of_alias.get(code, code)

    def of(self, code: str) -> list[str]:
        """Return a resource's codes other than its main one, in order."""
        return list(self._aliases_of_main.get(self.main(code), ()))

    def all_codes(self, codes: Iterable[str]) -> set[str]:
        """Return every code of the resources that these codes name."""
        with_aliases = set()
        for code in codes:
            with_aliases.add(self.main(code))
            with_aliases.update(self.of(code))
        return with_aliases

    def without_aliases(self, codes: Iterable[str]) -> list[str]:
        """Return those of the codes that neither are an alias nor have one."""
        lone_codes = []
        for code in codes:
            if not self.of(code):
                lone_codes.append(code)
        return lone_codes


@once_for_each_register
def all_aliases() -> AliasDirectory:
    """Return every alias. Nothing that the public sees may be built from these."""
    return AliasDirectory(Alias.objects.values_list("code", "main"))


@once_for_each_register
def public_aliases() -> AliasDirectory:
    """Return the aliases in which neither code is confidential."""
    hidden = Resource.objects.filter(secret()).values("code")
    shown = Alias.objects.exclude(Q(code__in=hidden) | Q(main__in=hidden))
    return AliasDirectory(shown.values_list("code", "main"))


def units_meant_by(codes: Collection[str]) -> set[str]:
    """Return the main codes of what a filter asks for.

    A code that is no unit's own, such as a company's, means each unit whose messages give it.
    """
    aliases = public_aliases()
    shared = aliases.without_aliases(codes)
    statements = AliasStatement.objects.filter(other__among=shared, origin=AliasOrigin.MESSAGE)
    units = statements.values_list("code", flat=True)
    return {aliases.main(code) for code in [*codes, *units]}
