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

INDEX = "phrase_trigrams"
Terms = Sequence[Sequence[str]]  # A text must have each term, in one of its spellings.


class Phrase(models.Model):
    """The searchable text that some revisions share. Its id is the `short_hash` of the text."""

    # The id is never generated. With this field type, SQLite uses it as the table's rowid.
    id = models.BigAutoField(primary_key=True)
    text = models.TextField()


def keep(texts: Iterable[str]) -> None:
    """Store and index the texts that are not stored yet. Call this inside `writing()`."""
    phrases = {short_hash(text): text for text in texts}
    known = Phrase.objects.filter(id__among=phrases).values_list("id", flat=True)
    # Insert in order of id, or SQLite's trigram index would write each row separately.
    new = [(id, phrases[id]) for id in sorted(phrases.keys() - known)]
    insert(Phrase, [{"id": id, "text": text} for id, text in new])
    if new and connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.executemany(f"INSERT INTO {INDEX} (rowid, text) VALUES (%s, %s)", new)


def restore(texts: Iterable[str]) -> None:
    """Store the texts again, in case they are missing, damaged or lost from the index.

    Call this inside `writing()`.
    """
    phrases = {short_hash(text): text for text in texts}
    Phrase.objects.filter(id__among=phrases).delete()
    keep(phrases.values())


def index_all() -> None:
    """Index the phrases of a database that has just been restored."""
    if connection.vendor == "sqlite" and INDEX in connection.introspection.table_names():
        with connection.cursor() as cursor:
            cursor.execute(
                f"INSERT INTO {INDEX} (rowid, text) SELECT id, text FROM documents_phrase"
            )


def containing(terms: Terms) -> models.QuerySet[Phrase]:
    tests = (reduce(or_, (models.Q(text__contains=word) for word in term)) for term in terms)
    return Phrase.objects.filter(*tests)


def look_up(terms: Terms) -> set[int]:
    """Return the ids of the phrases that contain all the terms.

    The index can only help with a term of at least three letters. Without one, this reads every
    phrase.
    """
    found = containing(terms)
    indexed = [term for term in terms if all(len(word) >= 3 for word in term)]
    if connection.vendor == "sqlite" and indexed:
        either = (" OR ".join(f"({_trigrams([word])})" for word in term) for term in indexed)
        query = " AND ".join(f"({text})" for text in either)
        found = found.filter(id__in=RawSQL(f"SELECT rowid FROM {INDEX}(%s)", [query]))
    return set(found.values_list("id", flat=True))


def unindexed() -> Iterator[str]:
    """Yield the texts that SQLite's trigram index has lost.

    SQLite's own check of the index would hold up every upload.
    """
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        for id, text in Phrase.objects.values_list("id", "text").iterator():
            if query := _trigrams([text[:3], text[-3:]]):
                cursor.execute(f"SELECT 1 FROM {INDEX}(%s) WHERE rowid = %s", [query, id])
                if not cursor.fetchone():
                    yield text


def _trigrams(words: Sequence[str]) -> str:
    """Return the FTS5 query for the texts that contain every trigram of these words."""
    trigrams = {word[n : n + 3] for word in words for n in range(len(word) - 2)}
    return " ".join('"{}"'.format(trigram.replace('"', '""')) for trigram in trigrams)
