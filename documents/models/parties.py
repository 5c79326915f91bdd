"""Market participants, and the tokens with which providers upload."""

from django.db import models

from documents.models.areas import Area


class Party(models.Model):
    """A market participant. One that is known only from documents is no provider."""

    class Approval(models.TextChoices):
        """What a second person must approve before the back-office publishes it."""

        NOTHING = "nothing", "Nothing"
        UNFORCED = "unforced", "All but forced outages"
        EVERYTHING = "everything", "Everything"

    code = models.TextField(primary_key=True)
    name = models.TextField(blank=True)
    is_provider = models.BooleanField(default=False)
    email = models.EmailField(blank=True)
    second_contact = models.EmailField(
        blank=True, db_default="", help_text="It is asked “Is it back?” if nobody else answers."
    )
    confirms_ends = models.BooleanField(
        "ask again",
        default=True,
        db_default=True,
        help_text="Repeat “Is it back?” about a forced outage that nobody has confirmed.",
    )
    approval = models.TextField(choices=Approval, default=Approval.NOTHING, db_default="nothing")
    areas = models.ManyToManyField(Area, related_name="providers", blank=True)
    agents = models.ManyToManyField(
        "self",
        symmetrical=False,
        related_name="+",
        blank=True,
        help_text="These providers’ tokens and folders may send under this one’s name.",
    )

    class Meta:
        verbose_name, verbose_name_plural = "party", "providers and other parties"

    def __str__(self) -> str:
        return self.name or self.code

    @classmethod
    def name_of(cls, code: str) -> str:
        return str(cls.objects.filter(code=code).first() or code)


class Token(models.Model):
    """A provider's API token. Only its hash is kept: a fast one, as tokens are random."""

    provider = models.ForeignKey(Party, models.CASCADE, related_name="tokens")
    digest = models.TextField(unique=True)
    hint = models.TextField()  # Its first characters, to tell it from the others.
    created_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.hint}…"
