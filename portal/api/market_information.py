"""Other market information as JSON."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta

from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.api import shapes


class MarketInformation(shapes.Notice):
    """`end` is null for an event with an open end."""

    text: str | None
    announced_at: Annotated[datetime | None, Meta(description="The publication time it states.")]


def present(published: Published, atlas: Atlas) -> MarketInformation:
    notice = published.notice
    return MarketInformation(
        **shapes.notice_fields(published, atlas),
        text=notice.reasons[0].text,
        announced_at=notice.announced_at,
    )
