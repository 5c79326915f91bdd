"""The texts that a search reads, and their index of trigrams.

PostgreSQL keeps and uses that index by itself. On SQLite it is a table of its own.
"""

from collections.abc import Iterable, Iterator, Sequence

from django.db import connection, models
from django.db.models.expressions import RawSQL

from documents.formats.text import short_hash
from documents.models.writing import insert

INDEX = "phrase_trigrams"
# A text must have each term, in one of its spellings: [["malmo", "malmoe"], ["unit"]].
Terms = Sequence[Sequence[str]]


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
    """Return the phrases that contain all the terms, without SQLite's index of trigrams."""
    conditions = []
    for spellings in terms:
        any_spelling = models.Q()
        for spelling in spellings:
            any_spelling |= models.Q(text__contains=spelling)
        conditions.append(any_spelling)
    return Phrase.objects.filter(*conditions)


def look_up(terms: Terms) -> set[int]:
    """Return the ids of the phrases that contain all the terms.

    The index can only help with a term of at least three letters. Without one, this reads every
    phrase.
    """
    phrases = containing(terms)
    if connection.vendor == "sqlite":
        query = _index_query(terms)
        if query:
            phrases = phrases.filter(id__in=RawSQL(f"SELECT rowid FROM {INDEX}(%s)", [query]))
    return set(phrases.values_list("id", flat=True))


def _index_query(terms: Terms) -> str:
    """Return the FTS5 query for the terms that are long enough, or "" if none is."""
    clauses = []
    for spellings in terms:
        if all(len(spelling) >= 3 for spelling in spellings):
            alternatives = [f"({_trigrams([spelling])})" for spelling in spellings]
            clauses.append(f"({' OR '.join(alternatives)})")
    return " AND ".join(clauses)


def unindexed() -> Iterator[str]:
    """Yield the texts that SQLite's trigram index has lost.

    SQLite's own check of the index would hold up every upload.
    """
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        for id, text in Phrase.objects.values_list("id", "text").iterator():
            query = _trigrams([text[:3], text[-3:]])
            if query:
                cursor.execute(f"SELECT 1 FROM {INDEX}(%s) WHERE rowid = %s", [query, id])
                if not cursor.fetchone():
                    yield text


def _trigrams(words: Sequence[str]) -> str:
    """Return the FTS5 query for the texts that contain every trigram of these words.

    For `doel` that is `"doe" "oel"`.
    """
    quoted = set()
    for word in words:
        for start in range(len(word) - 2):
            trigram = word[start : start + 3].replace('"', '""')
            quoted.add(f'"{trigram}"')
    return " ".join(quoted)
