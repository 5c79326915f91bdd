"""The data sources that notices come from: uploads, ENTSO-E's platform, Elexon and ACER's feeds.

A source is a module of this package that declares a `DataSource`, and is listed once, here.
`declaration` says what it can declare.

A stored revision has a `version`. For ENTSO-E's XML that is the schema's, such as "3:0". For a
source's own format it is the name of its reader, such as "elexon". So it also tells the source.
"""

from importlib import import_module

from documents.formats.sources.declaration import THIS_PORTAL, DataSource, Reader, UnitList

# Each of these modules has a `SOURCE`. A file is offered to them in this order. Which copy of an
# outage counts is another matter: see `DataSource.precedence`.
_MODULES = [
    "elexon",
    "umm",
    "platform",
]

UPLOAD = DataSource("upload", "providers’ uploads", precedence=THIS_PORTAL)
SOURCES = {UPLOAD.name: UPLOAD}
READERS: dict[str, DataSource] = {}  # This has the source of each reader's version.
_FORMATS: dict[str, tuple[DataSource, Reader | UnitList]] = {}


def _register(source: DataSource) -> None:
    if source.name in SOURCES:
        raise ValueError(f"Two sources are called {source.name}.")
    SOURCES[source.name] = source
    for format in source.formats:
        if format.version in _FORMATS:
            raise ValueError(f"Two formats have the version {format.version}.")
        _FORMATS[format.version] = source, format
    for reader in source.readers:
        READERS[reader.version] = source


def _versions_that_restate() -> set[str]:
    versions = set()
    for source in SOURCES.values():
        for reader in source.readers:
            if reader.restates:
                versions.add(reader.version)
    return versions


for _module in _MODULES:
    _register(import_module(f"{__name__}.{_module}").SOURCE)

PLATFORM = SOURCES["platform"]

# Only users' scripts need these two. See `Reader.restates` and `DataSource.dates_hold`.
RESTATING = _versions_that_restate()
TRULY_DATED = [name for name, source in SOURCES.items() if source.dates_hold]


def source_named(name: str) -> DataSource:
    """Return the source that a stored document names.

    If that source has been removed, this returns one with only a name, so that pages still open.
    """
    return SOURCES.get(name) or DataSource(name, name)


def format_of(version: str) -> Reader | UnitList | None:
    """Return the source's format that has this version, or None for one of ENTSO-E's XML."""
    if version not in _FORMATS:
        return None
    _, format = _FORMATS[version]
    return format


def reader_of(version: str) -> Reader | None:
    """Return the reader that a revision with this version was read by, or None for XML."""
    format = format_of(version)
    return format if isinstance(format, Reader) else None


def source_of(version: str, *, upload: bool) -> DataSource:
    """Return the source of a revision, which has the version of its XML or of its reader."""
    if upload:
        return UPLOAD
    if version not in _FORMATS:
        return PLATFORM  # Imported XML is always taken as the platform's.
    source, _ = _FORMATS[version]
    return source


def format_owning(head: bytes) -> Reader | UnitList | None:
    """Return the first format of any source that these bytes begin like, if any."""
    for _, format in _FORMATS.values():
        if format.owns(head):
            return format
    return None


def owner_of(head: bytes) -> DataSource | None:
    """Return the source whose own format these bytes begin like, if any."""
    format = format_owning(head)
    return source_of(format.version, upload=False) if format else None
