"""The texts that a search reads, and their index of trigrams.

PostgreSQL keeps and uses that index by itself. On SQLite it is a table of its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import or_

from django.db import connection, models
from django.db.models.expressions import RawSQL

from documents.formats.text import short_hash
from documents.models.writing import insert

_INDEX = "phrase_trigrams"
Terms = Sequence[Sequence[str]]  # A text must have each term, in one of its spellings.


class Phrase(models.Model):
    """What a search finds in some revisions. Its id is the `short_hash` of its text."""

    id = models.BigAutoField(primary_key=True)  # Always given. SQLite stores rows under this kind.
    text = models.TextField()


def keep(texts: Iterable[str]) -> None:
    """Store those that are new. Use it inside `writing()`."""
    phrases = {short_hash(text): text for text in texts}
    known = Phrase.objects.filter(id__among=phrases).values_list("id", flat=True)
    # In order of id, or SQLite's index would write each by itself.
    new = [(id, phrases[id]) for id in sorted(phrases.keys() - known)]
    insert(Phrase, [{"id": id, "text": text} for id, text in new])
    if new and connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.executemany(f"INSERT INTO {_INDEX} (rowid, text) VALUES (%s, %s)", new)


def restore(texts: Iterable[str]) -> None:
    """Store these, whether they are missing, damaged or lost from the index. Needs `writing()`."""
    phrases = {short_hash(text): text for text in texts}
    Phrase.objects.filter(id__among=phrases).delete()
    keep(phrases.values())


def containing(terms: Terms) -> models.QuerySet[Phrase]:
    tests = (reduce(or_, (models.Q(text__contains=word) for word in term)) for term in terms)
    return Phrase.objects.filter(*tests)


def look_up(terms: Terms) -> set[int]:
    """The ids of all that contain the terms. With none of three letters, it reads every phrase."""
    found = containing(terms)
    indexed = [term for term in terms if all(len(word) >= 3 for word in term)]
    if connection.vendor == "sqlite" and indexed:
        either = (" OR ".join(f"({_trigrams([word])})" for word in term) for term in indexed)
        query = " AND ".join(f"({text})" for text in either)
        found = found.filter(id__in=RawSQL(f"SELECT rowid FROM {_INDEX}(%s)", [query]))
    return set(found.values_list("id", flat=True))


def unindexed() -> Iterator[str]:
    """The texts that SQLite's index has lost. Its own check would hold up every upload."""
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        for id, text in Phrase.objects.values_list("id", "text").iterator():
            if query := _trigrams([text[:3], text[-3:]]):
                cursor.execute(f"SELECT 1 FROM {_INDEX}(%s) WHERE rowid = %s", [query, id])
                if not cursor.fetchone():
                    yield text


def _trigrams(words: Sequence[str]) -> str:
    """SQLite's query for the texts that have them all."""
    trigrams = {word[n : n + 3] for word in words for n in range(len(word) - 2)}
    return " ".join('"{}"'.format(trigram.replace('"', '""')) for trigram in trigrams)
