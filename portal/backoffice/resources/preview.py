"""All that saving one of the register's forms does, in words."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils.dateformat import format as format_date

from documents.formats.localtime import local
from documents.formats.notice import Notice
from documents.formats.periods import BEGINNING
from documents.models import ResourceEntry
from documents.models.audit import differences
from documents.queries.resources import Registered
from ingest.register import rerating
from ingest.register.rerating import Followed, ResourceChange
from ingest.tables.resources import resource_changes
from portal.backoffice.draft_store.contract import key_of
from portal.backoffice.drafts.effects import effect_of
from portal.backoffice.office import Office
from portal.backoffice.resources.resized_notices import Resized
from portal.wording import words


class ResourceLines(NamedTuple):
    code: str
    name: str
    lines: list[str]


class Figure(NamedTuple):
    """A line about one series. Its `repr` is part of a preview's key, which drafts store."""

    what: str
    when: str = ""


class NoticeLines(NamedTuple):
    resized: Resized
    now: list[Figure]
    revised: list[Figure]


@dataclass
class Consequences:
    resources: list[ResourceLines] = field(default_factory=list)  # The form's own comes first.
    notices: list[NoticeLines] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # These are about the form's own fields.

    @property
    def goes_beyond_the_form(self) -> bool:
        """Say whether there is more to know than the one row that was typed."""
        if len(self.resources) > 1 or len(self.resources[0].lines) > 1:
            return True
        return bool(self.notices or self.warnings or self.remarks)

    @property
    def revisable(self) -> list[Resized]:
        revisable = []
        for row in self.notices:
            if not row.resized.refusal:
                revisable.append(row.resized)
        return revisable

    @property
    def key(self) -> str:
        """Return a hash that differs once saving would do anything else."""
        notices = []
        for row in self.notices:
            notices.append((row.resized.published.sequence, row.revised))
        return key_of(self.resources, notices, self.warnings)

    def effects(self, *, revise: bool) -> list[str]:
        sentences = []
        for resource in self.resources:
            sentences += [f"{resource.name}: {line}" for line in resource.lines]
        if revise:
            for resized in self.revisable:
                sentences.append(effect_of(resized.published.notice, resized.revised))
        return sentences + self.warnings


def consequences_of(office: Office, followed: Followed, notices: list[Resized]) -> Consequences:
    preview = Consequences()
    for change in followed.changes:
        known = change.after if change.after.entries else change.before
        name = known.at(office.now).name or change.code
        preview.resources.append(ResourceLines(change.code, name, _lines(office, change)))
        preview.warnings += _powers_lost(office, name, change)
    for other in followed.not_yours:
        name = other.at(office.now).name or other.resource.code
        preview.warnings.append(
            f"{name} is not registered to you, so it keeps its power. Ask the operator."
        )
    for resized in notices:
        now, revised = _figures(resized.published.notice), _figures(resized.revised)
        preview.notices.append(NoticeLines(resized, now, revised))
    return preview


def day_in_words(office: Office, entry: ResourceEntry, instant: datetime) -> str:
    if instant <= BEGINNING:
        return "the beginning"
    zone = ZoneInfo(office.atlas[entry.area_id or ""].time_zone)
    return format_date(local(instant, zone).date(), "j M Y")


def _facts(office: Office, resource: Registered, instant: datetime) -> dict[str, object]:
    if not rerating.exists_at(resource, instant):
        return {}
    entry = resource.at(instant)
    return resource_changes.facts(entry, office.atlas) | {"plant": office.name_of(entry.parent_id)}


def _lines(office: Office, change: ResourceChange) -> list[str]:
    """Return a line for each day from which something differs, and for each on which that ends."""
    lines, previous = list[str](), ""
    for date in change.dates():
        before, after = _facts(office, change.before, date), _facts(office, change.after, date)
        difference = differences(before, after) if after or not before else "not in the register"
        known = change.after if after else change.before
        day = day_in_words(office, known.at(date), date)
        if difference and difference != previous:
            lines.append(f"From {day}: {difference}.")
        elif difference and date in rerating.dates_of(change.after):
            lines.append(f"From {day}: the same, in that day’s row.")
        elif previous and not difference:
            lines.append(f"From {day}: no change, as a later row holds from then.")
        previous = difference
    return lines


def _powers_lost(office: Office, name: str, change: ResourceChange) -> list[str]:
    """Warn of each coming power that an earlier retirement replaces for good."""
    warnings = []
    for power in change.before.powers[1:]:
        now = change.after.power_at(power.since)
        if power.mw and now.mw == 0 and now.since < power.since:
            day = day_in_words(office, change.before.at(power.since), power.since)
            warnings.append(
                f"{name} was to have {words.megawatts(power.mw)} from {day}. That figure is "
                "dropped: if you undo the retirement, check it again."
            )
    return warnings


def _figures(notice: Notice) -> list[Figure]:
    if notice.status != "active":
        return [Figure(notice.status.capitalize())]
    figures = []
    for series in notice.series:
        depths = [notice.unavailable(series, step) for step in series.steps]
        known_depths = []
        for depth in depths:
            if depth is not None:
                known_depths.append(depth)
        out = max(known_depths, default=None)
        up_to = "Up to " if len(set(depths)) > 1 else ""
        what = f"{up_to}{words.megawatts(out)} out, of {words.megawatts(series.nominal_mw)}"
        when = f"{words.moment(series.start_at)} to {words.moment(series.end_at)}"
        figures.append(Figure(what, when))
    return figures
