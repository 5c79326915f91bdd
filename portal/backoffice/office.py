"""One provider, as its pages and forms see it during a request."""

from collections.abc import Iterable
from datetime import date
from zoneinfo import ZoneInfo

from django.urls import reverse
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.localtime import local
from documents.queries import providers
from documents.queries.areas import Atlas
from documents.queries.resources import Registered, with_entries
from ingest.register import rerating
from portal.accounts.models import Membership
from portal.wording import words

Choices = list[tuple[str, str]]


class Office:
    """The provider that a person acts for, with its areas and resources cached for a request."""

    def __init__(self, membership: Membership) -> None:
        self.membership, self.provider = membership, membership.provider
        self.atlas, self.now = Atlas(), timezone.now()

    def address(self, page: str, *args: object) -> str:
        return reverse(f"backoffice:{page}", args=[self.provider.code, *args])

    @cached_property
    def own_areas(self) -> list[str]:
        return providers.own_areas(self.provider)

    @cached_property
    def areas(self) -> frozenset[str]:
        """Return the areas in which the provider may report."""
        return providers.reporting_areas(self.own_areas, self.atlas)

    @cached_property
    def zone(self) -> ZoneInfo:
        chosen = self.membership.user.time_zone
        return ZoneInfo(chosen) if chosen else providers.usual_zone(self.own_areas, self.atlas)

    @cached_property
    def resources(self) -> dict[str, Registered]:
        resources = with_entries(providers.resources(self.provider, self.areas))
        resources.sort(key=lambda registered: self._name(registered).casefold())
        return {registered.resource.code: registered for registered in resources}

    def _name(self, registered: Registered) -> str:
        return registered.at(self.now).name or registered.resource.code

    def name_of(self, code: str | None) -> str:
        """Return the name of one of the provider's resources, or else the code."""
        if code and code in self.resources:
            return self._name(self.resources[code])
        return code or ""

    def begins_on(self, code: str) -> date | None:
        """Return the first day of one of the provider's resources, if that is still to come."""
        known = self.resources.get(code)
        first = rerating.begins_at(known) if known else None
        if known is None or first is None or first <= self.now:
            return None
        return local(first, ZoneInfo(self.atlas[known.at(first).area_id or ""].time_zone)).date()

    def resource_choices(self, kind: str, given: Iterable[str | None]) -> Choices:
        """Return the resources of a kind that are in service, and any that are `given`.

        One that has retired or changed hands would otherwise drop out of a form unnoticed.
        """
        codes = []
        for code, registered in self.resources.items():
            if registered.resource.kind == kind and not registered.is_retired(self.now):
                codes.append(code)
        for given_code in given:
            if given_code:
                codes.append(given_code)
        return [(code, self._label(code)) for code in dict.fromkeys(codes)]

    def _label(self, code: str) -> str:
        name = self.name_of(code)
        power = self.resources[code].at(self.now).nominal_mw if code in self.resources else None
        return f"{name}, {words.megawatts(power)}" if power else name

    @cached_property
    def area_choices(self) -> list[tuple[str, str | Choices]]:
        """Return all areas as grouped choices, with the provider's own first."""
        own, other = Choices(), Choices()
        for area in self.atlas.all():
            label = " · ".join(dict.fromkeys((area.short_name, area.name)))
            if area.code in self.areas:
                own.append((area.code, label))
            else:
                other.append((area.code, label))
        return [("", "Choose…"), ("Your areas", own), ("Other areas", other)]
