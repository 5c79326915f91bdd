"""Template tags of the back-office. They are built in, so no template loads them."""

import re

from django import template
from django.template import Context

from documents.formats.items import ITEMS, title_of
from documents.models import Party
from portal.backoffice.tables import pairs
from portal.wording import words

register = template.Library()

_TONES = {"met": "good", "stored": "good", "late": "warn", "overdue": "bad", "refused": "bad"}
_FORWARDING_TONES = {"accepted": "good", "unanswered": "warn", "rejected": "bad"}
_RESULTS = {"stored": "Accepted", "unchanged": "Unchanged", "refused": "Rejected"}

register.filter("tone", lambda state: _TONES.get(state, ""))
register.filter("forwarding_tone", lambda state: _FORWARDING_TONES.get(state, ""))
register.filter("verdict", lambda result: _RESULTS[result])
register.filter("party_name", lambda code: Party.name_of(code))
# An obligation's subject has its delivery in UTC, which a page shows in local time instead.
register.filter("subject_of", lambda evidence: re.sub(r" \S+Z/\S+Z", ",", evidence.subject))
register.filter("periods", pairs.periods)
register.filter("cause", pairs.cause)
register.filter("data_of", title_of)
register.filter("item_title", lambda item: ITEMS[item].title)
register.filter("with_local_times", words.with_local_times)


@register.simple_tag(takes_context=True)
def to(context: Context, page: str, *args: object) -> str:
    """Return the address of one of the current provider's pages."""
    return str(context["office"].address(page, *args))
