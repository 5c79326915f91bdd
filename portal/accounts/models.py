"""Users, and their roles at providers."""

import hashlib
import secrets
from typing import Any, ClassVar

from django.conf import settings
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.utils import timezone

from documents.models import Party, Token

FORGOTTEN_DOMAIN = "forgotten.invalid"  # Pseudonyms end in this. No mail can reach it.


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=(username or "").strip().lower())

    def create_user(self, email: str, password: str | None = None, **fields: Any) -> "User":
        """Create a user. Without a password, they must follow an invitation before signing in."""
        user = User(email=email, **fields)
        user.set_password(password)
        user.save()
        return user

    def create_superuser(self, email: str, password: str | None = None, **fields: Any) -> "User":
        return self.create_user(email, password, is_superuser=True, **fields)

    def known_or_new(self, email: str) -> "User":
        return self.filter(email=email.strip().lower()).first() or self.create_user(email)


class User(AbstractBaseUser):
    USERNAME_FIELD = EMAIL_FIELD = "email"

    email = models.EmailField("e-mail", unique=True)
    is_active = models.BooleanField("active", default=True)
    is_superuser = models.BooleanField(
        "operator", default=False, help_text="May do everything in this admin."
    )
    totp_required = models.BooleanField("must use a second factor", default=False)
    time_zone = models.TextField(blank=True)  # If blank, the zone of the provider's areas applies.
    # The identity provider's own name for the person, from their first single sign-on. It keeps
    # somebody who is later given the same address from taking over the account.
    sso_subject = models.TextField(blank=True, db_default="", editable=False)
    # The command line has let this operator use a password until then, though they are tied to the
    # identity provider. It holds against a required single sign-on only if it was given under one.
    password_until = models.DateTimeField(null=True, editable=False)
    password_despite_sso = models.BooleanField(default=False, db_default=False, editable=False)

    objects: ClassVar[UserManager] = UserManager()

    def save(self, *args: Any, **options: Any) -> None:
        self.email = self.email.strip().lower()
        super().save(*args, **options)

    @property
    def needs_second_factor(self) -> bool:
        return self.totp_required or bool(settings.REQUIRE_TOTP)

    @property
    def may_use_password(self) -> bool:
        let_in = self.is_superuser and self.password_until and self.password_until > timezone.now()
        if settings.REQUIRE_SSO:
            return bool(let_in) and self.password_despite_sso
        # A link to a first password would go to whoever has the address by then.
        tied = settings.OIDC_ISSUER and self.sso_subject and not self.has_usable_password()
        return bool(let_in) or not tied

    @property
    def is_only_invited(self) -> bool:
        """Say whether the person has neither chosen a password nor signed in without one."""
        return self.last_login is None and not self.has_usable_password()

    @property
    def is_forgotten(self) -> bool:
        """Say whether the account is the pseudonym of somebody who has left."""
        return not self.is_active and self.email.endswith(f"@{FORGOTTEN_DOMAIN}")

    # Django's admin asks these three. There is one kind of operator, so they have one answer.
    @property
    def is_staff(self) -> bool:
        return self.is_active and self.is_superuser

    def has_perm(self, perm: str, obj: object = None) -> bool:
        return self.is_staff

    def has_module_perms(self, app_label: str) -> bool:
        return self.is_staff


class Role(models.IntegerChoices):
    """A person's rights at a provider. Each role may do all that the one before it may."""

    VIEWER = 1
    EDITOR = 2
    MANAGER = 3


class MembershipQuerySet(models.QuerySet["Membership"]):
    def valid(self) -> "MembershipQuerySet":
        current = self.filter(user__is_active=True, provider__is_provider=True)
        return current.select_related("provider", "user")

    def with_feed(self, secret: str) -> "MembershipQuerySet":
        return self.valid().filter(feed_digest=_digest(secret))


class Membership(models.Model):
    """The link by which a person acts for a provider, in one role."""

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    # A role outlasts its party's time as a provider, and then gives no access.
    provider = models.ForeignKey(Party, models.CASCADE, related_name="memberships")
    role = models.SmallIntegerField(choices=Role, default=Role.EDITOR)
    # The API tokens that this person has seen. They are revoked when the person stops being a
    # manager.
    tokens = models.ManyToManyField(Token, related_name="makers", editable=False)
    feed_digest = models.TextField(null=True, unique=True, editable=False)

    objects = MembershipQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "provider"], name="member_once")]

    def __str__(self) -> str:
        return f"{self.user}, {self.get_role_display().lower()} of {self.provider}"

    @property
    def may_edit(self) -> bool:
        return self.role >= Role.EDITOR

    @property
    def may_manage(self) -> bool:
        return self.role >= Role.MANAGER

    def new_feed(self) -> str:
        """Replace the secret of the deadline feed, and return it. Only its hash is stored."""
        secret = secrets.token_hex(20)
        self.feed_digest = _digest(secret)
        self.save(update_fields=["feed_digest"])
        return secret


def managers_of(provider: Party | None) -> list[str]:
    """Return the e-mail addresses of a provider's managers."""
    managers = Membership.objects.valid().filter(provider=provider, role=Role.MANAGER)
    return sorted(managers.values_list("user__email", flat=True))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
