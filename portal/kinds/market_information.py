"""Other market information: its JSON, filters, words, columns and pages."""

import textwrap
from datetime import datetime
from typing import Annotated

from msgspec import Meta

from documents.formats.notice import Notice
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.fields import Truth
from portal.filters.parameters import SHARED_FILTERS, NoticeFilter
from portal.kinds import columns, shapes
from portal.kinds.base import OfficeForm, Pages, PublicKind, Wording


class MarketInformation(shapes.Notice):
    """`end` is null for an event with an open end."""

    text: str | None
    announced_at: Annotated[datetime | None, Meta(description="The publication time it states.")]
    same_as: Annotated[list[str], Meta(description="The ids of its copies.")]
    counts: Annotated[bool, Meta(description="False if a copy counts in its place.")]
    sequence: shapes.SequenceNumber


def present(published: Published, atlas: Atlas) -> MarketInformation:
    notice = published.notice
    return MarketInformation(
        **shapes.notice_fields(published, atlas),
        text=notice.reasons[0].text,
        announced_at=notice.announced_at,
        same_as=published.same_as,
        counts=published.counts,
        sequence=published.public_sequence,
    )


class InformationFilter(NoticeFilter):
    kind = "market-information"

    counts = Truth(help_text="true leaves out the notices for which a copy counts.")


class InformationWording(Wording):
    reasons_name = "text"

    def title(self, notice: Notice) -> str:
        text = notice.reasons[0].text or "Market information"
        shortened = textwrap.shorten(text, 100, placeholder="…").removeprefix("…")
        # `shorten` cuts between words, and leaves nothing of a first word that is too long.
        return shortened or text[:99] + "…"


KIND = PublicKind(
    prefix="market-information",
    filter=InformationFilter,
    shape=MarketInformation,
    present=present,
    wording=InformationWording(),
    columns=columns.between_common(
        {"areas": lambda row: " ".join(row.atlas[code].short_name for code in row.published.areas)},
        later=columns.COPIES,
    ),
    pages=Pages(
        label="Market information",
        heading="Market information",
        filters=("q", "area", "status", "start", "end", *SHARED_FILTERS),
        table="public/parts/information_table.html",
        detail="public/information_detail.html",
    ),
    office=OfficeForm(
        form="portal.backoffice.notices.information_form.InformationForm",
        title="Publish market information",
        button="Publish information",
        body="backoffice/parts/information.html",
    ),
    zipped_types={"B47": "OTHER_MARKET_INFORMATION"},
)
