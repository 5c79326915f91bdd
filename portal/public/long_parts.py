"""The parts of pages that repeat hundreds of times. They are Jinja, which is four times as fast."""

from functools import partial
from typing import Any

import jinja2
from django import template
from django.conf import settings
from django.template import Context
from django.utils.safestring import mark_safe

from portal.public import tags

register = template.Library()

_jinja = jinja2.Environment(
    loader=jinja2.FileSystemLoader(settings.TEMPLATE_FOLDER / "public/parts"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    auto_reload=settings.DEBUG,
)
_jinja.filters.update(tags.register.filters)


@register.simple_tag(takes_context=True)
def long_part(context: Context, name: str, **values: Any) -> str:
    """Like `include`, for `public/parts/{name}.jinja`."""
    before, after = tags.link(context, "outage-detail", "ID").split("/ID/", 1)
    helpers = {
        "link": partial(tags.link, context),
        "calendar_at": partial(tags.calendar_at, context),
        "outage_link": lambda id: f"{before}/{id}/{after}",
    }
    page: dict[Any, Any] = context.flatten()
    return mark_safe(_jinja.get_template(f"{name}.jinja").render(page | values | helpers))
