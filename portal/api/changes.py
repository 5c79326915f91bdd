"""The change feed."""

from typing import Annotated, Any

from django import forms
from msgspec import Meta, Struct, structs
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from documents.queries import changes
from documents.queries.published import by_ids
from portal.api.notices import revisions_that_fit
from portal.api.protocol import DEFAULT_PAGE_SIZE, BadParameters, Route
from portal.filters.fields import Several, one_of, page_size_field
from portal.filters.parameters import Parameters
from portal.kinds import PUBLIC


class Changes(Struct):
    cursor: Annotated[str, Meta(description="Store it once you have stored the results.")]
    next: Annotated[str | None, Meta(description="Null when you have caught up.")]
    results: list[Annotated[dict[str, Any], Meta(description="`kind`, and that kind's fields.")]]


class ChangeParameters(Parameters):
    after = forms.CharField(help_text="The last cursor that you stored. Without it, the beginning.")
    kind = Several(one_of(*PUBLIC), help_text=f"{', '.join(PUBLIC)}. By default, all.")
    page_size = page_size_field(DEFAULT_PAGE_SIZE)


class ChangeFeed(Route):
    """Every published revision, once, in the order of arrival."""

    takes = ChangeParameters
    gives = Changes

    def get(self, request: Request) -> Response:
        values = self.form.cleaned_data
        try:
            position = changes.position_of(values["after"])
        except changes.UnknownCursor as error:
            raise BadParameters({"after": str(error)}) from None
        size = values["page_size"] or DEFAULT_PAGE_SIZE
        ids = list(changes.after(position, values["kind"]).values_list("id", flat=True)[: size + 1])
        page = by_ids(ids[: revisions_that_fit(ids[:size])])
        cursor = changes.cursor_of(page[-1].sequence) if page else values["after"] or changes.START
        following = replace_query_param(request.build_absolute_uri(), "after", cursor)
        results = [
            {
                "kind": p.notice.kind,
                **structs.asdict(PUBLIC[p.notice.kind].present(p, self.form.atlas)),
            }
            for p in page
        ]
        return Response(Changes(cursor, following if ids[len(page) :] else None, results))
