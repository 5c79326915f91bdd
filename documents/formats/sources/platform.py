"""The ENTSO-E Transparency Platform: its XML, which `kinds` reads, and its bulk tables."""

from documents.formats.sources import events, platform_order, platform_units
from documents.formats.sources.declaration import TRANSPARENCY_PLATFORM, DataSource, Reader
from documents.formats.sources.platform_outage_files import OutageFiles
from documents.formats.sources.platform_outage_rows import (
    cells_by_column,
    columns_of,
    header_fault,
    is_header,
    level_in,
    version_in,
)
from documents.formats.sources.platform_outages import MARK, SENDER, by_unit, read
from documents.formats.sources.platform_unit_files import UnitFiles
from documents.formats.sources.table_rows import ASSUMED, BAD_ROW

# Users' scripts import these from here.
__all__ = [
    "ASSUMED",
    "BAD_ROW",
    "MARK",
    "SENDER",
    "SOURCE",
    "cells_by_column",
    "columns_of",
    "header_fault",
    "is_header",
    "level_in",
    "read",
    "version_in",
]

SOURCE = DataSource(
    "platform",
    "a transparency platform",
    reader=Reader(
        version=platform_order.TABLE,
        owns=lambda head: head.startswith(MARK.encode()),
        read=read,
        restates=True,
        join=platform_order.join,
        gatherer=OutageFiles,
        recut=by_unit,
    ),
    more_readers=(
        Reader(
            version=platform_units.VERSION,
            owns=lambda head: head.startswith(platform_units.MARK.encode()),
            read=platform_units.read,
            restates=True,
            join=platform_order.join,
            gatherer=UnitFiles,
        ),
    ),
    precedence=TRANSPARENCY_PLATFORM,
    order=platform_order.order,
    are_twins=platform_order.are_twins,
    tell_apart=events.by_unit,
)
