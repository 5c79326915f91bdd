"""The list of what is passed on to ENTSO-E, the page of each revision, and its files."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from documents.models import ForwardedFile, Forwarding, ForwardingAnswer, ForwardingState
from documents.queries import forwarding as queries
from ingest.forwarding import by_people
from portal.accounts.models import Role
from portal.api.protocol import xml_file
from portal.backoffice.base import OfficeView, first_or_404
from portal.backoffice.forwarding.summaries import hold_up, with_notices


class ProviderForwardingListView(OfficeView):
    template = "backoffice/forwardings.html"
    section = "submissions"

    def content(self) -> dict[str, Any]:
        rows, state = queries.of_provider(self.provider), self.asked("state")
        if state == "attention":
            rows = rows.needing_attention()
        elif state in ForwardingState.values:
            rows = rows.filter(state=state)
        else:
            state = ""
        page = self.paged(rows.order_by("-id"))
        return {
            "page": page,
            "rows": with_notices(page),
            "state": state,
            "states": [("attention", "Needs attention"), *ForwardingState.choices],
            "hold_up": hold_up(self.provider),
        }


class OneForwardingView(OfficeView):
    """The base of the pages about one revision, which is named by its notice's id and number."""

    template = "backoffice/forwarding.html"
    section = "submissions"

    def forwarding(self) -> Forwarding:
        rows = queries.of_provider(self.provider).filter(document=self.kwargs["id"])
        # An address may hold a number that is too large for the column.
        number = min(self.kwargs["revision"], 1000)
        return first_or_404(rows.filter(number=number).order_by("-id"))

    def content(self) -> dict[str, Any]:
        forwarding = self.forwarding()
        return {
            "forwarding": forwarding,
            "row": with_notices([forwarding])[0],
            "files": forwarding.files.defer("compressed").order_by("-id"),
            "answers": forwarding.answers.defer("compressed").order_by("-id"),
            "latest": forwarding.later().order_by("number", "id").last(),
            "may_send_again": not by_people.why_not_again(forwarding),
            "may_upload": not by_people.why_not_by_hand(forwarding),
            "hold_up": hold_up(self.provider),
        }


class ProviderForwardingView(OneForwardingView):
    def post(self, request: HttpRequest) -> HttpResponse:
        forwarding = self.forwarding()
        action = request.POST.get("do")
        try:
            if action == "again":
                by_people.send_again(forwarding, request.user)
                messages.success(request, "It is queued for ENTSO-E again.")
            elif action == "by-hand":
                by_people.record_upload_by_hand(forwarding, request.user)
                messages.success(request, "Your upload by hand is recorded.")
            else:
                return self.show(400, fault="Nothing was done. Press one of the buttons.")
        except by_people.NotPossible as error:
            return self.show(409, fault=f"Nothing was done. {error}")
        return redirect(request.path)


class FileForUploadView(OneForwardingView):
    """The file as it would be sent at this moment, for an upload by hand."""

    reader = Role.EDITOR

    def get(self, request: HttpRequest) -> HttpResponse:
        forwarding = self.forwarding()
        try:
            xml = by_people.file_for_upload(forwarding)
        except by_people.NotPossible as error:
            return self.show(409, fault=f"There is no file. {error}")
        return xml_file(xml, f"entsoe-{forwarding.document_id}-{forwarding.number}")


class SentFileView(OfficeView):
    def get(self, request: HttpRequest) -> HttpResponse:
        files = ForwardedFile.objects.filter(forwarding__provider=self.provider)
        file = first_or_404(files.filter(id=self.kwargs["number"]))
        return xml_file(file.content, file.name.removesuffix(".xml"))


class AnswerFileView(OfficeView):
    def get(self, request: HttpRequest) -> HttpResponse:
        answers = ForwardingAnswer.objects.filter(forwarding__provider=self.provider)
        answer = first_or_404(answers.filter(id=self.kwargs["number"]))
        return xml_file(answer.content, f"entsoe-acknowledgement-{answer.id}")
