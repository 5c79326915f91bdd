from argparse import ArgumentParser
from datetime import timedelta
from typing import Any

from axes.utils import reset as unlock
from django.conf import settings
from django.core.management.base import CommandError
from django.db import transaction
from django.utils import timezone

from documents.models import Party
from documents.models.audit import COMMAND_LINE, audit
from ingest.management.base import DatabaseCommand, email_address
from portal.accounts import mail, second_factor
from portal.accounts.auditing import note_for_providers, note_role
from portal.accounts.models import Role, User
from portal.operator.forgetting import CannotForget, forget


def _describe_roles(user: User) -> str:
    """Return words such as "operator, editor of Elia", or "" for a user with no role."""
    roles = []
    if user.is_superuser:
        roles.append("operator")
    for member in user.memberships.all():
        roles.append(f"{member.get_role_display().lower()} of {member.provider}")
    return ", ".join(roles)


class Command(DatabaseCommand):
    help = "Invite or update a person, and print a link to choose a password as the last line."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("email", type=email_address, metavar="EMAIL")
        parser.add_argument("--operator", action="store_true", help="may use /admin/")
        parser.add_argument(
            "--provider", action="append", default=[], metavar="EIC", help="acts for it; repeat it"
        )
        parser.add_argument(
            "--role", choices=[role.name.lower() for role in Role], help="default: editor"
        )
        parser.add_argument("--remove-totp", action="store_true", help="for a lost phone")
        parser.add_argument(
            "--forget",
            action="store_true",
            help="replace a person who has left by a pseudonym; this cannot be undone",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not options["email"] or (options["role"] and not options["provider"]):
            raise CommandError("Give an e-mail address, and --provider with --role.", returncode=2)
        if options["forget"]:
            self._forget(options)
        else:
            self._update_and_invite(options)

    def _forget(self, options: dict[str, Any]) -> None:
        if options["operator"] or options["provider"] or options["remove_totp"]:
            raise CommandError("--forget takes no other option.", returncode=2)
        user = User.objects.filter(email=options["email"].strip().lower()).first()
        if user is None:
            raise CommandError(
                "No account has this address, so nothing was changed. "
                "It may be misspelt, changed since, or forgotten already."
            )
        try:
            report = forget(user, COMMAND_LINE)
        except CannotForget as refusal:
            raise CommandError(str(refusal)) from None
        for line in (*report.summary(), *report.warnings):
            self.stdout.write(line)

    def _update_and_invite(self, options: dict[str, Any]) -> None:
        with transaction.atomic():
            user = User.objects.known_or_new(options["email"])
            if user.is_forgotten:
                raise CommandError(f"{user} is a pseudonym. Invite the person by their address.")
            reactivated = not user.is_active
            if reactivated:
                user.is_active = True
                note_for_providers(COMMAND_LINE, "reactivated", user)
            other_task = options["operator"] or options["provider"] or options["remove_totp"]
            # Only a bare invitation frees the address for another single sign-on identity.
            untied = bool(user.sso_subject) and not other_task
            if untied:
                user.sso_subject = ""
                audit(COMMAND_LINE, "untied the single sign-on", user)
            if options["operator"]:
                self._let_in_as_operator(user)
            user.save()
            for code in options["provider"]:
                self._give_role(user, code, options["role"])
            if options["remove_totp"]:
                second_factor.remove(user)
                audit(COMMAND_LINE, "removed the second factor", user)
            unlock(username=user.email)
            roles = _describe_roles(user)
            if not roles:
                raise CommandError("Add --operator, or --provider EIC.", returncode=2)
            action = "reactivated and invited" if reactivated else "invited"
            audit(COMMAND_LINE, action, f"{user}: {roles}")
        if reactivated:
            self.stdout.write(
                f"{user} was deactivated, and is now active again. "
                "Their earlier sessions, calendar feeds and tokens stay ended."
            )
        self.stdout.write(f"{user} is {roles}.")
        if untied:
            self.stdout.write(f"Whoever next signs in with {settings.OIDC_NAME} as {user} is them.")
        self._invite(user, roles)

    def _invite(self, user: User, roles: str) -> None:
        """Mail the invitation, and print the way in as well, since mail may not be set up."""
        if mail.invite(user, f"as {roles}"):
            self.stdout.write("The invitation is mailed.")
        if not user.may_use_password:
            self.stdout.write(
                f"They sign in with {settings.OIDC_NAME} at this address of the portal."
            )
        else:
            advice = f"This address of the portal sets the password. {mail.VALID}"
            if settings.REQUIRE_SSO:
                advice += " Passwords are off, so it only signs them in for those days."
            self.stdout.write(advice)
        self.stdout.write(mail.password_link(user))

    def _let_in_as_operator(self, user: User) -> None:
        """Make an operator who may use a password for a while, in case single sign-on is broken."""
        user.is_superuser = True
        user.password_until = timezone.now() + timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT)
        user.password_despite_sso = settings.REQUIRE_SSO
        if settings.REQUIRE_SSO:  # Their old password and its sessions must not come back.
            user.set_unusable_password()

    def _give_role(self, user: User, code: str, role: str | None) -> None:
        provider = Party.objects.filter(code=code.strip().upper(), is_provider=True).first()
        if provider is None:
            raise CommandError(f"{code} is no provider. Add it with: gridnotice provider")
        defaults = {"role": Role[role.upper()]} if role else {}
        old_role = user.memberships.filter(provider=provider).values_list("role", flat=True).first()
        member, _ = user.memberships.update_or_create(provider=provider, defaults=defaults)
        note_role(COMMAND_LINE, member, old_role)
