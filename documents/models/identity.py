"""Whose portal this is. The operator sets it in the admin, and there is at most one row."""

from datetime import datetime

from django.db import models
from django.db.models.functions import Length
from django.utils.text import slugify

from documents.formats.areas import MARKET_TIME

PRODUCT = "Gridnotice"
PAGES = {"about": "About", "legal": "Legal notice", "privacy": "Privacy"}


class Identity(models.Model):
    id = models.IntegerField(primary_key=True, default=1, editable=False)
    name = models.CharField(max_length=60, default=PRODUCT)
    logo = models.BinaryField(default=b"")
    logo_type = models.TextField(blank=True, editable=False)
    logo_is_light = models.BooleanField("the logo is light", default=False, db_default=False)
    accent = models.CharField("accent colour", max_length=7, blank=True)
    contact = models.EmailField("contact address", blank=True)
    licence = models.CharField("data licence", max_length=200, blank=True)
    licence_url = models.URLField("address of the licence", blank=True)
    areas = models.JSONField(default=list, blank=True)
    time_zone = models.TextField(blank=True)
    banner = models.CharField(max_length=300, blank=True)
    banner_until = models.DateTimeField(null=True, blank=True)
    about = models.TextField(blank=True)
    legal = models.TextField("legal notice", blank=True)
    privacy = models.TextField(blank=True)

    class Meta:
        verbose_name = verbose_name_plural = "your portal"

    def __str__(self) -> str:
        return self.name

    @classmethod
    def current(cls) -> "Identity":
        """Return the row without its logo and texts, which load on use, or else the defaults."""
        lengths = {}
        for page in PAGES:
            lengths[f"{page}_length"] = Length(page)
        rows = list(cls.objects.defer("logo", *PAGES).annotate(**lengths))
        return rows[0] if rows else cls()

    @property
    def pages(self) -> dict[str, str]:
        """Return the title of each page that has a text, by its name."""
        titles = {}
        for page, title in PAGES.items():
            if getattr(self, f"{page}_length", 0):
                titles[page] = title
        return titles

    @property
    def zone(self) -> str:
        return self.time_zone or MARKET_TIME

    @property
    def slug(self) -> str:
        """Return what the names of downloaded files begin with."""
        in_ascii = slugify(self.name)
        in_unicode = slugify(self.name, allow_unicode=True)
        # ASCII will do if it only drops accents, but not if it drops whole letters, as of Greek.
        slug = in_ascii if len(in_ascii) == len(in_unicode) else in_unicode
        return slug or slugify(PRODUCT)

    @property
    def terms(self) -> str:
        """Return a sentence on the data's licence, or "" if none is set."""
        parts = []
        for part in (self.licence, self.licence_url):
            if part:
                parts.append(part)
        if not parts:
            return ""
        return f"Licence of the data: {' '.join(parts)}"

    def banner_at(self, now: datetime) -> str:
        has_ended = self.banner_until is not None and self.banner_until <= now
        return "" if has_ended else self.banner
