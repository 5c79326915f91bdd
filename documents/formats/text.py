"""Normalisation and hashing of text for searches and indexes."""

import hashlib
import unicodedata
from functools import lru_cache

# Letters that Unicode does not take apart into a base and an accent.
_LETTERS = str.maketrans(
    {"ø": "o", "đ": "d", "ð": "d", "ł": "l", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th", "_": " "}
)


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Return the text in lower case without accents, so that `temelin` finds `Temelín`."""
    parts = unicodedata.normalize("NFKD", text).casefold()
    letters = []
    for character in parts:
        if not unicodedata.combining(character):
            letters.append(character)
    return "".join(letters).translate(_LETTERS)


def searchable(*texts: str | None) -> str:
    """Join the folded texts, without repeats, into the string that a search looks in."""
    folded = []
    for text in texts:
        if text:
            folded.append(fold(text))
    return " ".join(dict.fromkeys(folded))


def short_hash(text: str) -> int:
    """Return a 63-bit hash of the text, which fits a database's big integer."""
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest) >> 1
