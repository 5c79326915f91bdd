"""The problem statements that a provider has sent or been sent."""

from datetime import datetime

from documents.formats import problem
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.fields import Several, one_of
from portal.filters.parameters import NoticeFilter
from portal.kinds import shapes
from portal.kinds.base import ApiKind


class ProblemStatement(shapes.Notice):
    receiver: str
    expected_type: str
    expected_at: datetime
    delivery_at: datetime | None


class ProblemFilter(NoticeFilter):
    kind = problem.PROBLEM.kind

    type = Several(
        one_of(problem.ESCALATION, problem.TROUBLE_SHOOTING),
        help_text="A34 escalation or A35 trouble shooting.",
    )


def present(published: Published, atlas: Atlas) -> ProblemStatement:
    stated = published.notice.problem
    assert stated is not None
    return ProblemStatement(
        **shapes.notice_fields(published, atlas),
        receiver=stated.receiver,
        expected_type=stated.expected_type,
        expected_at=stated.expected_at,
        delivery_at=stated.delivery_at,
    )


KIND = ApiKind(
    prefix="problem-statements", filter=ProblemFilter, shape=ProblemStatement, present=present
)
