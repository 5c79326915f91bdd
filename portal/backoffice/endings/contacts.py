"""The page on which a manager says whether "Is it back?" is asked again, and of whom."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse

from documents.models import Party
from documents.models.audit import differences
from documents.models.writing import writing
from portal.accounts.models import Membership, Role
from portal.backoffice.base import OfficeView


class NightShiftForm(forms.Form):
    repeats = forms.ChoiceField(
        label="If nobody answers",
        choices=[("on", "Ask again"), ("off", "Do not ask again")],
        help_text="Switch it off if your own system sends every change, and nobody confirms here.",
    )
    second_contact = forms.EmailField(
        label="Second contact",
        required=False,
        max_length=254,
        help_text="An e-mail address. Whoever reads it must be an editor here to answer.",
    )


class NightShiftView(OfficeView):
    template = "backoffice/night_shift.html"
    section = "access"
    title = "The night shift"
    reader = writer = Role.MANAGER

    def content(self) -> dict[str, Any]:
        initial = {
            "repeats": "on" if self.provider.confirms_ends else "off",
            "second_contact": self.provider.second_contact,
        }
        return {
            "form": NightShiftForm(initial=initial),
            "lead_minutes": round(settings.REMINDER_LEAD.total_seconds() / 60),
            "pause_minutes": round(settings.ASK_AGAIN_AFTER.total_seconds() / 60),
        }

    def post(self, request: HttpRequest) -> HttpResponse:
        form = NightShiftForm(request.POST)
        if not form.is_valid():
            return self.show(400, form=form)
        repeats = form.cleaned_data["repeats"] == "on"
        contact = form.cleaned_data["second_contact"]
        with writing():
            row = Party.objects.filter(pk=self.provider.pk)
            before = row.get()
            change = differences(
                {"ask again": before.confirms_ends, "second contact": before.second_contact},
                {"ask again": repeats, "second contact": contact},
            )
            if not change:
                return self.done("The settings are as they were.", "night-shift")
            row.update(confirms_ends=repeats, second_contact=contact)
            self.note("changed the night shift", change)

        editors = Membership.objects.valid().filter(provider=self.provider, role__gte=Role.EDITOR)
        if contact and not repeats:
            messages.warning(request, f"{contact} gets no mail while nobody is asked again.")
        elif contact and not editors.filter(user__email__iexact=contact).exists():
            warning = f"{contact} is no editor here. Whoever reads it must be one to answer."
            messages.warning(request, warning)
        return self.done("The settings are saved.", "night-shift")
