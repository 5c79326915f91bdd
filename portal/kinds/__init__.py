"""How each kind of notice is shown: its filters, JSON, columns, words and pages.

Each kind declares these in one module, such as `outage`. Pages, API routes, exports and feeds are
made from the declarations in `PUBLIC`. `base` has the classes that a declaration is built from.
"""

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.notice import Notice
from portal.kinds import capacity, market_information, network, outage
from portal.kinds.base import Wording

# The navigation has them in this order.
_DECLARED = (outage.KIND, market_information.KIND, network.KIND, capacity.KIND)
PUBLIC = {kind.name: kind for kind in _DECLARED}
OFFICE_FORMS = {name: kind.office for name, kind in PUBLIC.items() if kind.office}


def wording_of(notice: Notice) -> Wording:
    return PUBLIC[notice.kind].wording if notice.kind in PUBLIC else Wording()


def check_declarations() -> None:
    """Stop the start if a public kind is not declared here, or lacks a template that it names."""
    differing = set(PUBLIC).symmetric_difference(PUBLIC_KINDS)
    if differing:
        raise ImproperlyConfigured(
            f"{', '.join(sorted(differing))} must be both public in documents.formats.kinds and "
            "declared in portal.kinds, or neither."
        )
    for name, kind in PUBLIC.items():
        for template in kind.templates():
            if not (settings.TEMPLATE_FOLDER / template).is_file():
                raise ImproperlyConfigured(
                    f"{name} names the template {template}, which is missing."
                )
