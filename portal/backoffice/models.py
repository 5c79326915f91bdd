"""Drafts: what people have typed into a form, until it is published. None of it is public."""

from django.db import models
from django.http import QueryDict

from documents.models import Party
from portal.accounts.models import Membership, Role, User


class DraftQuerySet(models.QuerySet["Draft"]):
    def of(self, membership: Membership) -> "DraftQuerySet":
        """Return the drafts that a person may open: those of forms that their role may send."""
        return self.filter(provider=membership.provider, role__lte=membership.role)

    def unfinished(self) -> "DraftQuerySet":
        """Return the drafts that somebody may want to come back to."""
        return self.exclude(state=Draft.State.CLOSED).exclude(untouched=True)


class Draft(models.Model):
    """A form as it was last sent. Opening it shows what publishing it would do."""

    class State(models.TextChoices):
        OPEN = "open"
        WAITING = "waiting"  # It waits for a second person, and cannot be changed.
        # It is published or discarded. The row stays a while, so that Back cannot revive it.
        CLOSED = "closed"

    provider = models.ForeignKey(Party, models.CASCADE, related_name="drafts", db_index=False)
    path = models.TextField()  # This and `query` are the address of its form.
    query = models.TextField(blank=True)
    key = models.TextField()
    title = models.TextField()
    role = models.SmallIntegerField(choices=Role)  # Its form needs this role.
    state = models.TextField(choices=State, default=State.OPEN)
    fields = models.JSONField(default=dict)  # Each name has a list of values.
    mark = models.TextField()  # This is a hash of what was typed, and of its files.
    changes = models.IntegerField(default=0)  # This counts how often the mark has changed.
    author = models.ForeignKey(User, models.CASCADE, related_name="+")  # They changed it last.
    writers = models.ManyToManyField(User, related_name="+")  # None of them may approve it.
    updated_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True)  # This is the deadline that it would meet.
    remark = models.TextField(blank=True)  # This says why it was sent back, or how it was closed.
    result = models.TextField(blank=True)  # A closed draft leads to this address.

    # Nothing worth keeping has been typed into it. It only gives the page an address, unlisted.
    untouched = models.BooleanField(default=False, db_default=False)
    # While it waits for approval, these are the ids of the documents that it would change.
    documents = models.JSONField(null=True)

    objects = DraftQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["provider", "path", "key"], name="draft_once")
        ]

    def __str__(self) -> str:
        return self.title

    @property
    def address(self) -> str:
        return address_of(self.path, self.query, self.key)

    @property
    def waiting(self) -> bool:
        return self.state == self.State.WAITING

    @property
    def data(self) -> QueryDict:
        data = QueryDict(mutable=True)
        for name, values in self.fields.items():
            data.setlist(name, values)
        return data


def address_of(path: str, query: str, key: str) -> str:
    return f"{path}?{query}&draft={key}" if query else f"{path}?draft={key}"


class DraftFile(models.Model):
    draft = models.ForeignKey(Draft, models.CASCADE, related_name="files")
    name = models.TextField()
    sha256 = models.TextField()
    content = models.BinaryField()

    def __str__(self) -> str:
        return self.name


class KeptPreview(models.Model):
    """The last preview of a draft. It goes whenever the draft is saved."""

    draft = models.OneToOneField(Draft, models.CASCADE, primary_key=True, related_name="+")
    data_state = models.TextField()  # It holds while the data is in this state.
    made_for = models.TextField()  # This is a hash of the draft, and of the viewer's role and zone.
    made_at = models.DateTimeField()
    content = models.JSONField()

    def __str__(self) -> str:
        return f"Preview of {self.draft}"


class RememberedReading(models.Model):
    """How a provider's last published table of one shape was read. See `tables/remembering`."""

    provider = models.ForeignKey(Party, models.CASCADE, related_name="+", db_index=False)
    shape = models.TextField()  # This is a hash of its headings, and of how it was saved.
    answers = models.JSONField()  # These are fields of the form "Load a table", by name.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["provider", "shape"], name="reading_once")]

    def __str__(self) -> str:
        return f"How {self.provider} reads a table"
