"""What all of a provider's pages have in common: who may open them, and the time zone."""

from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, TypeVar

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Page, Paginator
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.views import View
from django.views.decorators.cache import never_cache

from documents.models.audit import audit
from portal.accounts.gate import sign_in_redirect
from portal.accounts.models import Membership, Role
from portal.backoffice.draft_store import unsent
from portal.backoffice.models import Draft
from portal.backoffice.office import Office
from portal.kinds import OFFICE_FORMS
from portal.policy import Audience, Policy

M = TypeVar("M", bound=Model)
T = TypeVar("T")

PAGE_SIZE = 50
NOTHING = "You have nothing at this address."


def first_or_404(rows: QuerySet[M]) -> M:
    """Return the first row, or raise 404. Another provider's row gets the same 404 as none."""
    row = rows.first()
    if row is None:
        raise Http404(NOTHING)
    return row


def csv_file(content: Iterable[bytes], name: str) -> HttpResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    # Without the byte-order mark, a spreadsheet would read the file in its own code page.
    return HttpResponse([BOM_UTF8, *content], "text/csv; charset=utf-8", headers=headers)


def memberships(request: HttpRequest) -> QuerySet[Membership]:
    return Membership.objects.valid().filter(user=request.user.pk).order_by("provider__name")


@method_decorator(never_cache, "dispatch")
class OfficeView(View):
    """The base of a provider's pages. GET needs the role `reader`, and POST the role `writer`.

    The provider is part of the address, so that browser tabs for two providers cannot mix.
    """

    policy = Policy(Audience.PERSON)
    template: ClassVar[str]
    section: ClassVar[str] = ""
    reader: ClassVar[Role] = Role.VIEWER
    writer: ClassVar[Role] = Role.EDITOR

    def dispatch(self, request: HttpRequest, *args: Any, **route: Any) -> HttpResponseBase:
        elsewhere = sign_in_redirect(request)
        if elsewhere:
            # A form that came with the request is kept, and signing in leads on to its draft.
            return sign_in_redirect(request, then=unsent.set_aside(request)) or elsewhere
        membership = first_or_404(memberships(request).filter(provider=route["provider"]))
        needed = self.reader if request.method in ("GET", "HEAD") else self.writer
        if membership.role < needed:
            raise PermissionDenied(f"This needs the role {needed.label.lower()}. Ask a manager.")
        self.office, self.provider = Office(membership), membership.provider
        unsent.recover(request, membership)
        with timezone.override(self.office.zone):
            return super().dispatch(request)

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.show()

    def content(self) -> dict[str, Any]:
        """Return the page's own template context."""
        return {}

    def show(self, status: int = 200, **extra: Any) -> HttpResponse:
        context = self.common() | self.content() | extra
        return render(self.request, self.template, context, status=status)

    def common(self) -> dict[str, Any]:
        """Return the template context that all of a provider's pages have."""
        office = self.office
        return {
            "view": self,
            "office": office,
            "member": office.membership,
            "memberships": memberships(self.request),
            "atlas": office.atlas,
            "now": office.now,
            "zone": timezone.get_current_timezone_name(),
            "section": self.section,
            "office_forms": OFFICE_FORMS,
            "drafts_waiting": Draft.objects.of(office.membership).filter(state="waiting").count,
        }

    def paged(self, rows: "Sequence[T] | QuerySet[Any, T]") -> "Page[T]":
        return Paginator(rows, PAGE_SIZE).get_page(self.request.GET.get("page"))

    def asked(self, name: str) -> str:
        """Return a query parameter, stripped and cut to 200 characters."""
        return self.request.GET.get(name, "").strip()[:200]

    def note(self, action: str, detail: object = "") -> None:
        """Record the user's action in the audit log."""
        audit(self.request.user, action, detail, self.provider.code)

    def done(self, message: str, page: str, *args: object) -> HttpResponse:
        """Redirect to one of the provider's pages, with a message of success."""
        messages.success(self.request, message)
        return redirect(self.office.address(page, *args))
