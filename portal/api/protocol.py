"""What all routes have in common: JSON, the error shape, strict parameters and paging.

The API's JSON shapes are msgspec structs. The name of such a class is the released name of a
component in the OpenAPI schema. Its docstring, like that of a view, is a description there.
"""

import base64
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from itertools import chain
from types import GenericAlias
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import msgspec
from django import forms
from django.db.models import Expression, Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from rest_framework import exceptions, views
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from documents.formats.declaration import Format
from documents.formats.findings import either
from documents.formats.periods import iso
from documents.formats.writer import CannotWrite
from documents.queries.borders import TooMuch
from portal.exports.bulk import JSON
from portal.exports.files import TooManyRows
from portal.filters.fields import Truth, page_size_field
from portal.filters.parameters import Parameters
from portal.http.errors import Error
from portal.policy import Audience, Policy
from portal.sums.parameters import BacktestTooLong, TooFine, TooManyGates, is_a_long_sum

T = TypeVar("T")
M = TypeVar("M", bound=Model)

DEFAULT_PAGE_SIZE = 100
# Each of these exceptions is reported as a fault in the named parameter.
_BLAMED: dict[type, str] = {
    CannotWrite: "version",
    TooFine: "resolution",
    BacktestTooLong: "known_at",
    TooManyGates: "hours_before",
    TooManyRows: "format",
    TooMuch: "end",
}


class Page(msgspec.Struct, Generic[T]):
    next: str | None
    results: list[T]


class JsonRenderer(BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(self, data: Any, *args: Any, **kwargs: Any) -> bytes:
        return JSON.encode(data)


class OneRepresentation(DefaultContentNegotiation):
    """Content negotiation that ignores the Accept header, as a route has one representation."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


class BadParameters(exceptions.APIException):
    status_code = 400

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__(" ".join(f"{name}: {fault}" for name, fault in faults.items()))
        self.faults = dict(faults)


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    """Give every error the API's one shape. The settings name this as DRF's exception handler."""
    parameter = _BLAMED.get(type(error))
    if parameter:
        error = BadParameters({parameter: str(error)})
    response = views.exception_handler(error, context)
    if response:
        faults = error.faults if isinstance(error, BadParameters) else {}
        response.data = Error(str(response.data["detail"]), faults)
    return response


def xml_file(xml: bytes, name: str) -> HttpResponse:
    headers = {"Content-Disposition": content_disposition_header(True, f"{name}.xml") or ""}
    return HttpResponse(xml, content_type="application/xml", headers=headers)


def version_field(format: Format[Any]) -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=[(version, version) for version in format.versions],
        help_text=f"The schema version, {format.default_version} by default.",
        error_messages={"invalid_choice": f"Use {either(format.versions)}."},
    )


def implied_fields(takes: type[Parameters]) -> dict[str, forms.Field]:
    """Return the parameters that a route takes besides its own: with `format` comes `bom`."""
    if "format" not in takes.base_fields:
        return {}
    help_text = "true starts a CSV with a byte-order mark, by which Excel knows that it is UTF-8."
    return {"bom": Truth(required=False, help_text=help_text)}


class Paging(Parameters):
    cursor = forms.CharField(help_text="Where a page starts. Follow `next` to get it.")
    page_size = page_size_field(DEFAULT_PAGE_SIZE)


def is_a_workbook_or_long_sum(request: HttpRequest) -> bool:
    return request.GET.get("format") == "xlsx" or is_a_long_sum(request)


class RouteView(views.APIView):
    """A route states its parameters and its answer once, for requests and for OpenAPI."""

    policy = Policy(Audience.PUBLIC, heavy=is_a_workbook_or_long_sum)
    renderer_classes = (JsonRenderer,)
    content_negotiation_class: Any = OneRepresentation
    takes: ClassVar[type[Parameters]] = Parameters
    post_takes: ClassVar[type[Parameters]] = Parameters
    gives: ClassVar[Any] = None  # A msgspec type, or media types.
    also_gives: ClassVar[tuple[str, ...]] = ()
    refers_to: ClassVar[tuple[type, ...]] = ()  # `gives` names these types only in its schema.
    post_media_types: ClassVar[tuple[str, ...]] = ()
    post_gives: ClassVar[dict[int, Any]] = {}  # Each status has a msgspec type or a media type.
    form: Parameters  # An instance of `takes`. A subclass that needs more narrows this type.

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        takes = self.post_takes if request.method == "POST" else self.takes
        self.form = takes(request.query_params)
        self.form.fields.update(implied_fields(takes))
        # A mistyped filter would otherwise be ignored, and the client would get too much unwarned.
        known = self.form.fields.keys()
        advice = f"Use {either(sorted(known))}." if known else "This route takes none."
        unknown = sorted(request.query_params.keys() - known)
        faults = dict.fromkeys(unknown, f"There is no such parameter. {advice}")
        faults |= self.form.faults()
        if faults:
            raise BadParameters(faults)

    def fixed_address(self) -> str:
        """Return this address with instants for its relative times, so that paging cannot drift."""
        address: str = self.request.build_absolute_uri()
        for name in self.form.relative_times:
            address = replace_query_param(address, name, iso(self.form.cleaned_data[name]))
        return address

    def finalize_response(
        self, request: Request, response: Any, *args: Any, **kwargs: Any
    ) -> Response:
        is_file = isinstance(response, StreamingHttpResponse)
        is_csv = is_file and response["Content-Type"].startswith("text/csv")
        if is_csv and self.form.cleaned_data.get("bom"):
            response.streaming_content = chain([BOM_UTF8], response.streaming_content)
        return super().finalize_response(request, response, *args, **kwargs)

    def rows_that_fit(self, keys: list[Any]) -> int:
        """Return how many of the rows with these primary keys fit on one page."""
        return len(keys)

    def paged(
        self,
        rows: QuerySet[M],
        order: tuple[str, ...],
        present: Callable[[QuerySet[M]], list[T]],
        **sort_keys: Expression,
    ) -> Page[T]:
        """Return the page of rows that the request asks for. `order` must leave no ties.

        A cursor holds the last row's values in that order, so rows that come or go meanwhile shift
        nothing. `sort_keys` has the expressions for those names in `order` that are no fields.
        """
        values = self.form.cleaned_data
        size = values["page_size"] or self.form.fields["page_size"].initial
        after_cursor = _after(order, values["cursor"]) if values["cursor"] else Q()
        ordered = rows.annotate(**sort_keys).filter(after_cursor).order_by(*order)

        # Read only the keys at first, and one more than fit, which shows whether a page follows.
        order_names = [field.lstrip("-") for field in order]
        keys = list(ordered.values_list("pk", *order_names)[: size + 1])
        primary_keys = [key[0] for key in keys]
        size = self.rows_that_fit(primary_keys[:size]) or size
        next_address = None
        if len(keys) > size:
            _, *last_sort_values = keys[size - 1]
            cursor = _encode_cursor(last_sort_values)
            next_address = replace_query_param(self.fixed_address(), "cursor", cursor)

        # Fetching by primary key spares the database from running the whole filter again.
        all_rows = rows.model._default_manager.alias(**sort_keys)
        on_page = all_rows.filter(pk__among=primary_keys[:size]).order_by(*order)
        return Page(next_address, present(on_page))


def _encode_cursor(sort_values: list[Any]) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(sort_values)).decode().rstrip("=")


def _decode_cursor(cursor: str, order: tuple[str, ...]) -> list[Any]:
    """Return a cursor's value for each field of the order, or raise BadParameters."""
    shape = GenericAlias(tuple, tuple(_key_type(field) for field in order))
    try:
        values = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=shape)
        position = []
        for value in values:
            if isinstance(value, datetime):
                value = value.astimezone(UTC)
            position.append(value)
        return position
    except (ValueError, OverflowError):
        raise BadParameters({"cursor": "It is not from this list. Follow `next`."}) from None


def _key_type(field: str) -> Any:
    """Return the type that a cursor's value for this ordering field must have."""
    if field.endswith("_at"):
        return Annotated[datetime, msgspec.Meta(tz=True)]
    if field.endswith("_mw"):
        return float
    if field.lstrip("-") in ("id", "number"):
        return Annotated[int, msgspec.Meta(ge=0, le=2**62)]
    return Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$")]


def _after(order: tuple[str, ...], cursor: str) -> Q:
    """Return a filter for the rows that come after the cursor in this order.

    For the order `-start_at, document` and a cursor with S and D, these are the rows with
    `start_at < S`, and those with `start_at = S` and `document > D`.
    """
    values = _decode_cursor(cursor, order)
    after = Q()
    equal_so_far = Q()
    for field, value in zip(order, values, strict=True):
        after |= equal_so_far & _beyond(field, value)
        equal_so_far &= Q((field.lstrip("-"), value))
    # Repeat the bound for the first field alone, so that an index scan can start from it.
    return after & _beyond(order[0], values[0], or_equal=True)


def _beyond(field: str, value: object, *, or_equal: bool = False) -> Q:
    """Return a filter for what follows a value, in the direction that the field is sorted in."""
    lookup = "lt" if field.startswith("-") else "gt"
    if or_equal:
        lookup += "e"
    return Q((f"{field.lstrip('-')}__{lookup}", value))
