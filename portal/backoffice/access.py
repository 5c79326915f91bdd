"""Who and what may act for a provider: its people and its API tokens."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from documents.models import Party
from documents.models.audit import differences
from documents.models.writing import writing
from ingest import tokens
from portal.accounts import mail, once
from portal.accounts.models import Membership, Role, User
from portal.backoffice.base import OfficeView, first_or_404
from portal.policy import Audience, Policy, on_post


class InvitationForm(forms.Form):
    email = forms.EmailField(label="E-mail", max_length=254)
    role = forms.TypedChoiceField(choices=Role.choices, coerce=int, initial=Role.EDITOR)


class AccessView(OfficeView):
    """The page on which a manager sees people and tokens, and invites somebody."""

    policy = Policy(Audience.PERSON, sends_mail=on_post)
    template = "backoffice/access.html"
    section = "access"
    reader = writer = Role.MANAGER

    def content(self) -> dict[str, Any]:
        valid = self.provider.tokens.filter(revoked_at=None).order_by("id")
        return {
            "form": InvitationForm(),
            "once": once.new_nonce(),
            "roles": Role.choices,
            "rules": Party.Approval.choices,
            "people": self.provider.memberships.select_related("user").order_by("user__email"),
            "tokens": valid.prefetch_related("makers__user"),
        }

    def post(self, request: HttpRequest) -> HttpResponse:
        form = InvitationForm(request.POST)
        if not form.is_valid():
            return self.show(400, form=form)
        role = Role(form.cleaned_data["role"])
        with transaction.atomic():
            user = User.objects.known_or_new(form.cleaned_data["email"])
            if not user.is_active:
                fault = f"{user} is not invited: the operator has deactivated this person."
                return self.show(409, form=form, fault=fault)
            member, _ = user.memberships.get_or_create(
                provider=self.provider, defaults={"role": role}
            )
            if member.role != role:
                return self.show(409, form=form, fault=f"{member}: change the role in the list.")
            self.note("invited", member)
        if mail.invite(user, f"to act for {self.provider}", request):
            return self.done(f"The invitation to {user} is mailed.", "access")
        # A manager never sees the link: the address may one day act for a rival too.
        messages.warning(
            request,
            f"{user} is added, but no mail could be sent. The operator can give them a link.",
        )
        return redirect(self.office.address("access"))


class AccessActionView(AccessView):
    """The base of the access page's actions, which have no page of their own."""

    policy = Policy(Audience.PERSON)

    def get(self, request: HttpRequest) -> HttpResponse:
        return redirect(self.office.address("access"))


class MembershipView(AccessActionView):
    """The action that changes a person's role, or removes them."""

    def post(self, request: HttpRequest) -> HttpResponse:
        is_removal = request.POST.get("do") == "remove"
        with writing():  # Without the lock, two managers could remove each other.
            member = first_or_404(self.provider.memberships.filter(id=self.kwargs["number"]))
            role = self._posted_role(default=Role(member.role))
            will_manage = role == Role.MANAGER and not is_removal
            if not will_manage and not self._has_manager_besides(member):
                return self.show(409, fault="A provider needs a manager. Make another one first.")

            if is_removal:
                self.note("removed", member)
                member.delete()
            else:
                change = differences({"role": Role(member.role).label}, {"role": role.label})
                if change:
                    self.note("changed a role", f"{member.user}: {change}")
                member.role = role
                member.save()

        outcome = "removed" if is_removal else member.get_role_display().lower()
        messages.success(request, f"{member.user} is {outcome}.")
        if member.user == request.user:
            return redirect("backoffice:start")  # They may have given up the right to this page.
        return redirect(self.office.address("access"))

    def _posted_role(self, default: Role) -> Role:
        for role in Role:
            if str(role.value) == self.request.POST.get("role"):
                return role
        return default

    def _has_manager_besides(self, member: Membership) -> bool:
        managers = self.provider.memberships.filter(role=Role.MANAGER, user__is_active=True)
        return managers.exclude(id=member.id).exists()


class ApprovalRuleView(AccessActionView):
    """The action that says what a second person must approve."""

    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        rules, chosen = dict(Party.Approval.choices), request.POST.get("rule", "")
        if chosen not in rules or chosen == self.provider.approval:
            return self.done("The rule is as it was.", "access")
        Party.objects.filter(pk=self.provider.pk).update(approval=chosen)
        change = differences(
            {"to approve": rules[self.provider.approval]}, {"to approve": rules[chosen]}
        )
        self.note("changed the rule of approval", change)
        editors = Membership.objects.valid().filter(provider=self.provider, role__gte=Role.EDITOR)
        if chosen != Party.Approval.NOTHING and editors.count() < 2:
            messages.warning(request, "Nobody else can approve yet. Invite an editor.")
        return self.done("The rule is saved.", "access")


class NewTokenView(AccessActionView):
    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        if once.is_repeated(request):
            text = "This token was made already, and is shown only once. Revoke it if you lost it."
            messages.warning(request, text)
            return redirect(self.office.address("access"))
        secret = tokens.issue(self.provider, self.office.now)
        token = tokens.matching(secret).get()
        self.office.membership.tokens.add(token)
        self.note("made a token", token)
        return self.show(secret=secret)


class RevokeTokenView(AccessActionView):
    @transaction.atomic
    def post(self, request: HttpRequest) -> HttpResponse:
        chosen = self.provider.tokens.filter(id=self.kwargs["number"])
        token = first_or_404(chosen)
        tokens.revoke(chosen, request.user)
        return self.done(f"The token {token} is revoked.", "access")
