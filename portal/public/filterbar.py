"""The filter bar above a page, with its controls filled in from the address.

A page names its filters in `controls`. Those that `_CONTROLS` describes get a control. Any other
that the address sets is shown as a chip, and kept in a hidden input.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from django.utils.html import format_html_join

from documents.formats import codes
from portal.filters.parameters import AREA_FILTERS, NoticeFilter, Options, Parameters
from portal.filters.region import EVERYWHERE
from portal.public.instants import names_of_now, on_the_clock
from portal.sums.colours import FUELS

_TAKE_SEVERAL = ("area", "fuel")


@dataclass
class Control:
    name: str
    label: str
    input: str = "select"
    options: Options = field(default_factory=list)
    groups: dict[str, Options] = field(default_factory=dict)  # These follow the loose options.
    value: str = ""
    invalid: bool = False
    exact: str = ""  # For a time, the exact instant behind the value that is shown.
    is_now: bool = False  # A time that moves with the clock is shown as the word.
    # These are for a control that takes several values, which has a checkbox for each option.
    ticked: tuple[str, ...] = ()
    everything: str = ""  # What it says while nothing is ticked.
    sends_empty: bool = False

    def labels(self) -> dict[str, str]:
        """Return the label of each value on offer."""
        labels = dict(self.options)
        for options in self.groups.values():
            labels.update(options)
        return labels

    def summary(self) -> str:
        """Return what is chosen, in words. Of an area's label, only its short name is taken."""
        labels = self.labels()
        if self.input != "checkbox":
            return labels.get(self.value, self.value)
        names = [labels[value].partition(" · ")[0] for value in self.ticked]
        return ", ".join(names) or self.everything

    def written_boxes(self) -> str:
        """Return the checkboxes and their groups as HTML."""
        groups = []
        for label, options in self.groups.items():
            groups.append((label, _boxes_html(self.name, tuple(options), self.ticked)))
        loose = _boxes_html(self.name, tuple(self.options), self.ticked)
        return loose + format_html_join("", "<fieldset><legend>{}</legend>{}</fieldset>", groups)

    def written_options(self) -> str:
        """Return the options and their groups as HTML."""
        groups = []
        for label, options in self.groups.items():
            groups.append((label, _options_html(tuple(options), self.value)))
        loose = _options_html(tuple(self.options), self.value)
        return loose + format_html_join("", '<optgroup label="{}">{}</optgroup>', groups)


@lru_cache(maxsize=256)  # A template would take milliseconds over the list of areas.
def _options_html(options: tuple[tuple[str, str], ...], chosen: str) -> str:
    rows = []
    for value, label in options:
        selected = " selected" if value == chosen else ""
        rows.append((value, selected, label))
    return format_html_join("", '<option value="{}"{}>{}</option>', rows)


@lru_cache(maxsize=256)
def _boxes_html(name: str, options: tuple[tuple[str, str], ...], ticked: tuple[str, ...]) -> str:
    rows = []
    for value, label in options:
        rows.append((name, value, " checked" if value in ticked else "", label))
    box = '<label><input type="checkbox" name="{}" value="{}"{}>{}</label>'
    return format_html_join("", box, rows)


@dataclass
class FilterBar:
    controls: list[Control]
    hidden: Options  # The address's other parameters, which a new search keeps.
    # The number of filters that are set.
    narrowed: int
    chips: Options  # The filters that are set, and have no control.
    any_area: str  # What `area` must be to narrow nothing.

    def in_words(self, only: str | None = None) -> list[str]:
        """Return each filter but the period, like "Fuel: Gas, Nuclear", or `only` the one named."""
        parts = []
        for control in self.controls:
            if control.input == "datetime-local" or only not in (None, control.name):
                continue
            if control.ticked or (control.value and control.input != "checkbox"):
                parts.append(f"{control.label}: {control.summary()}")
            elif control.name == "area":
                parts.append(control.everything)
        if only is None:
            parts += [f"Only {name} {value}" for name, value in self.chips]
        return parts


def _area_groups(form: Parameters, region: Sequence[str]) -> dict[str, Options]:
    """Return the areas in groups: the portal's own, those with data, and the rest."""
    atlas = form.atlas
    in_region = atlas.with_parts(region)
    groups: dict[str, Options] = {"This portal": [], "With data": [], "Other areas": []}
    if len(region) > 1:
        names = sorted(atlas[code].short_name for code in region)
        groups["This portal"].append((",".join(names), ", ".join(names)))
    for area in atlas.all():
        if area.name == area.code:  # Nothing is known of it but its code.
            continue
        if area.code in in_region:
            group = "This portal"
        elif _has_data_in_any_part(form, area.code):
            group = "With data"
        else:
            group = "Other areas"
        groups[group].append((area.short_name, f"{area.short_name} · {area.name}"))
    filled_groups = {}
    for label, options in groups.items():
        if options:
            filled_groups[label] = options
    return filled_groups


def _has_data_in_any_part(form: Parameters, area: str) -> bool:
    codes_within = form.atlas.with_parts([area])
    return any(form.atlas[code].has_data for code in codes_within)


def _border_end_options(form: Parameters) -> Options:
    """Return the choices for one end of a border. Few outages have one, so they get no control."""
    if isinstance(form, NoticeFilter) and form.has_depth:
        return []
    return [("", "Any")]


def _fuel_options(form: Parameters) -> Options:
    fuels = sorted(FUELS, key=codes.RESOURCE_TYPES.title)
    return [("", "All fuels")] + [(code, codes.RESOURCE_TYPES.title(code)) for code in fuels]


def _declared_options(form: Parameters, name: str, everything: str) -> Options:
    """Return the choices that the form's kind declares. Without any, there is no control."""
    if isinstance(form, NoticeFilter) and name in form.options:
        return [("", everything), *form.options[name]]
    return []


class _Input(NamedTuple):
    label: str
    type: str


class _Select(NamedTuple):
    label: str
    options: Callable[[Parameters], Options]  # If it gives none, the control is left out.


_NATURES = [("", "Both"), ("true", "Planned"), ("false", "Forced")]
_STATUSES = [("", "Active"), ("cancelled", "Cancelled"), ("withdrawn", "Withdrawn"), ("all", "All")]
_CONTRACTS = [("", "All contracts"), *codes.CONTRACT_TYPES.titles.items()]

_CONTROLS: dict[str, _Input | _Select] = {
    "q": _Input("Search", "search"),
    "area": _Select("Area", lambda form: [("", "All areas")]),
    "out_area": _Select("From area", _border_end_options),
    "in_area": _Select("Into area", _border_end_options),
    "type": _Select("Kind", lambda form: _declared_options(form, "type", "All kinds")),
    "business_type": _Select(
        "Item", lambda form: _declared_options(form, "business_type", "All items")
    ),
    "contract": _Select("Contract", lambda form: _CONTRACTS),
    "fuel": _Select("Fuel", _fuel_options),
    "planned": _Select("Planned or forced", lambda form: _NATURES),
    "status": _Select("Status", lambda form: _STATUSES),
    "min_mw_in_period": _Input("Least unit MW", "number"),
    "start": _Input("From", "datetime-local"),
    "end": _Input("Until", "datetime-local"),
}

# Any other chip is labelled with its parameter's name.
_CHIP_LABELS = {
    "min_mw": "with this many MW out on one unit at some time:",
    "flag": "with the flag, or after a minus without it:",
    "max_days": "lasting at most this many days:",
    "exclude_resource": "resources other than",
}


def filter_bar(form: Parameters, names: tuple[str, ...], region: Sequence[str]) -> FilterBar:
    """Return the bar for these filters. `region` has the areas that the portal opens on, if any."""
    area_groups = _area_groups(form, region) if set(names) & set(AREA_FILTERS) else {}
    controls = []
    for name in names:
        control = _control(form, name, region, area_groups)
        if control:
            controls.append(control)

    hidden = _other_parameters(form, controls)
    chips = []
    for name, value in hidden:
        if name in names:
            chips.append((_CHIP_LABELS.get(name, name.replace("_", " ")), value))
    filters_set = []
    for name in names:
        if _value(form, name):
            filters_set.append(name)
    return FilterBar(
        controls,
        hidden,
        narrowed=len(filters_set),
        chips=chips,
        any_area=EVERYWHERE if region else "",
    )


def _control(
    form: Parameters, name: str, region: Sequence[str], area_groups: dict[str, Options]
) -> Control | None:
    """Return a filter's control, or None if it has none on this page."""
    widget = _CONTROLS.get(name)
    if widget is None:
        return None
    control = Control(name, widget.label, value=_value(form, name), invalid=name in form.errors)
    cleaned = form.cleaned_data.get(name)
    if name in names_of_now(form.query):
        control.is_now = True
    elif isinstance(cleaned, datetime):
        control.value, control.exact = on_the_clock(cleaned, form.zone)
    if isinstance(widget, _Input):
        control.input = widget.type
        return control

    control.options = list(widget.options(form))
    if not control.options:
        return None
    if name in AREA_FILTERS:
        control.groups = area_groups
    if name in _TAKE_SEVERAL:
        control.sends_empty = name == "area" and bool(region)
        _make_checkboxes(control, form)
        return control
    # An address may hold what no option does, such as two kinds. The next search must keep it.
    labels = control.labels()
    if control.value not in labels:
        names = [labels.get(value, value) for value in control.value.split(",")]
        control.options.append((control.value, " or ".join(names)))
    return control


def _make_checkboxes(control: Control, form: Parameters) -> None:
    """Turn a list of options into checkboxes, with those that are ticked at the top."""
    control.input = "checkbox"
    (_, control.everything), *control.options = control.options
    if control.invalid:  # What was typed is shown, so that the wrong value can be unticked.
        values = ",".join(form.query.getlist(control.name)).split(",")
    elif control.name in AREA_FILTERS:
        values = sorted(form.atlas[code].short_name for code in form.cleaned_data[control.name])
    else:
        values = sorted(form.cleaned_data[control.name])
    control.ticked = tuple(dict.fromkeys(filter(None, values)))

    labels = control.labels()
    at_the_top = [(value, labels.get(value, value)) for value in control.ticked]
    control.options = at_the_top + _unticked(control.options, control.ticked)
    groups = {}
    for label, options in control.groups.items():
        unticked = _unticked(options, control.ticked)
        if unticked:
            groups[label] = unticked
    control.groups = groups


def _unticked(options: Options, ticked: tuple[str, ...]) -> Options:
    """Return the options that are not ticked. One for several areas at once needs no box."""
    unticked = []
    for value, label in options:
        is_combined = label == value.replace(",", ", ") and "," in value
        if value not in ticked and not is_combined:
            unticked.append((value, label))
    return unticked


def _other_parameters(form: Parameters, controls: list[Control]) -> Options:
    """Return the valid parameters that have no control. A new search starts on the first page."""
    dropped = {control.name for control in controls} | set(form.errors) | {"page"}
    parameters = []
    for name, values in form.query.lists():
        if name in dropped:
            continue
        for value in values:
            if value:
                parameters.append((name, value))
    return parameters


def _value(form: Parameters, name: str) -> str:
    """Return a filter's value as its control spells it, or "" if it is not set."""
    value = form.cleaned_data.get(name)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, frozenset):
        if name in AREA_FILTERS:
            return ",".join(sorted(form.atlas[code].short_name for code in value))
        return "" if value == {"active"} else ",".join(sorted(value))
    return str(form.query.get(name, ""))
