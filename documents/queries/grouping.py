"""Sorting parts of power into groups: by fuel, zone, plant or unit, or by two of these.

A loss holds only keys, which are hashes of codes. `labels_in` finds the code and the name behind
each key, and `groups_of` makes a group of the parts that have equal labels. Several keys may share
a label: all the areas inside one bidding zone do.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from django.db.models import QuerySet
from django.utils import timezone

from documents.formats import codes
from documents.formats.losses import key_of
from documents.models import Placement, Series
from documents.queries.aliases import public_aliases
from documents.queries.areas import Atlas
from documents.queries.levels import Array, Parts
from documents.queries.losses import CountedLosses
from documents.queries.resources import with_entries
from documents.queries.visibility import public_resources

GROUPINGS = ("fuel", "area", "zone", "plant", "unit")
_UNKNOWN = "unknown"
_NO_KEY = 0  # This is `key_of` a missing code.


class Label(NamedTuple):
    code: str
    name: str


def keys_of(records: Array, group_by: str) -> Array:
    """Return the key of each record's group."""
    if group_by == "unit":
        # An outage of a whole plant is listed among the units, under the plant's name.
        return np.where(records["whole_plant"], records["plant"], records["unit"])
    field = "area" if group_by == "zone" else group_by
    keys: Array = records[field]
    return keys


def labels_in(outages: CountedLosses, group_by: str, atlas: Atlas) -> dict[int, Label]:
    """Return the label of each key, as the latest revision with that key gives it."""
    loss_of_part = outages.parts.row
    keys = keys_of(outages.losses, group_by)[loss_of_part]
    # Losses are in order of revision, so only the last one of each key needs to be read.
    by_key_then_loss = np.lexsort((loss_of_part, keys))
    _, parts_per_key = np.unique(keys, return_counts=True)
    last_part_of_key = by_key_then_loss[parts_per_key.cumsum() - 1]
    revisions = outages.revisions[loss_of_part[last_part_of_key]]

    series = Series.objects.filter(revision__among=revisions.tolist())
    if group_by == "fuel":
        return _fuel_labels(series)
    if group_by in ("area", "zone"):
        return _zone_labels(series, atlas)
    return _resource_labels(series, group_by)


def groups_of(
    parts: Parts, records: Array, labels: Mapping[str, Mapping[int, Label]]
) -> tuple[list[tuple[Label, ...]], Array]:
    """Return the groups in the order of their labels, and the index of each part's group.

    `labels` has a mapping for each grouping, so a group has one label for each.

    NumPy sorts numbers fast, so each part gets one number with a digit for each grouping. Say the
    groupings are zone and fuel, and there are 5 fuels. With ranks from 0, a part in the zone of
    rank 2 with the fuel of rank 3 has the number 2 * 5 + 3.
    """
    number_of_part = np.zeros(len(parts.row), np.int64)
    labels_of_each_grouping = []
    for group_by, label_of_key in labels.items():
        keys, key_of_part = np.unique(keys_of(records, group_by)[parts.row], return_inverse=True)
        key_labels = []
        for key in keys.tolist():
            key_labels.append(label_of_key.get(key, label_of_key[_NO_KEY]))
        sorted_labels = sorted(set(key_labels))
        rank_of_label = {label: rank for rank, label in enumerate(sorted_labels)}
        rank_of_key = np.array([rank_of_label[label] for label in key_labels], np.int64)
        number_of_part = number_of_part * len(sorted_labels) + rank_of_key[key_of_part]
        labels_of_each_grouping.append(sorted_labels)

    # Each distinct number is a group. Take it apart again, from its last digit to its first.
    numbers, group_of_part = np.unique(number_of_part, return_inverse=True)
    groups = []
    for number in numbers.tolist():
        group_labels: list[Label] = []
        for sorted_labels in reversed(labels_of_each_grouping):
            number, rank = divmod(number, len(sorted_labels))
            group_labels.insert(0, sorted_labels[rank])
        groups.append(tuple(group_labels))
    return groups, group_of_part


def _fuel_labels(series: QuerySet[Series]) -> dict[int, Label]:
    labels = {_NO_KEY: Label(_UNKNOWN, "Unknown fuel")}
    for fuel in series.values_list("fuel", flat=True):
        if fuel:
            labels[key_of(fuel)] = Label(fuel, codes.RESOURCE_TYPES.title(fuel))
    return labels


def _zone_labels(series: QuerySet[Series], atlas: Atlas) -> dict[int, Label]:
    labels = {_NO_KEY: Label(_UNKNOWN, "Unknown area")}
    for area in series.values_list("area", flat=True):
        if area:
            zone = atlas.zone_of(area)
            labels[key_of(area)] = Label(zone, atlas[zone].name)
    return labels


def _resource_labels(series: QuerySet[Series], group_by: str) -> dict[int, Label]:
    names = _names_in(series)
    if group_by == "plant":
        # The register may have a unit in a plant that none of these notices names.
        plants = Placement.objects.filter(resource__among=names).values("plant")
        unnamed = public_resources().filter(code__in=plants).exclude(code__among=names)
        for plant in with_entries(unnamed):
            names[plant.resource.code] = plant.at(timezone.now()).name or plant.resource.code

    labels = {_NO_KEY: Label(_UNKNOWN, f"Unnamed {group_by}s")}
    for code, name in names.items():
        labels[key_of(code)] = Label(code, name)
    return labels


def _names_in(series: QuerySet[Series]) -> dict[str, str]:
    """Return the latest name that these series give each plant and unit, by its main code."""
    aliases = public_aliases()
    names: dict[str, str] = {}
    rows = series.values_list("id", "plant", "plant_name", "local_code", "unit", "unit_name")
    for _, plant, plant_name, local_code, unit, unit_name in sorted(rows):
        for code, name in ((plant, plant_name), (local_code or unit, unit_name)):
            if code:
                main = aliases.main(code)
                names[main] = name or names.get(main, main)
    return names
