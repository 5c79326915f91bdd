"""Free-text search.

Each revision points to a phrase: all its searchable words as one text. Revisions of one notice, and
notices on one unit, mostly say the same, and so share a phrase. A search finds the matching phrases
first, and an index leads from those to the revisions.

A term is one word of the search with its alternatives. A phrase matches if it has a word of every
term.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from django.db.models import OuterRef, Q, Subquery
from django.db.models.lookups import IsNull
from django.utils.functional import cached_property

from documents.formats import codes
from documents.formats.areas import AREAS
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from documents.formats.text import fold, searchable
from documents.models import Document, Party, Phrase, Resource, Revision, RevisionArea, SeriesAsset
from documents.models.confidentiality import secret
from documents.models.lineage import MIXED_AREAS
from documents.models.phrases import Terms, containing, look_up
from documents.queries.aliases import public_aliases
from documents.queries.areas import AreaInfo, Atlas

# Words that occur in COMMON of SAMPLE phrases are found sooner by a scan than by the index.
COMMON, SAMPLE = 20, 500
# The regulation has this word for these business types, where the code list has "redispatch".
_ALSO_CALLED = {"A46": "redispatching", "A85": "redispatching"}


def phrase_of(notice: Notice) -> str:
    """Return a notice's searchable text.

    It has one line for the notice and one for each asset, so that a search can ignore a
    confidential asset.
    """
    asset_lines = set()
    for series in notice.series:
        for asset in series.assets:
            code = fold(asset.resource or "")
            asset_lines.add(f"{code}\t{searchable(asset.name, asset.location)}")
    lines = [searchable(*_words(notice)), *sorted(asset_lines)]
    return "\n".join(line.replace("\n", " ") for line in lines)


def _words(notice: Notice) -> Iterator[str | None]:
    """Yield all that lists show of a notice in words, and its codes and reasons."""
    yield codes.DOCUMENT_TYPES.titles.get(notice.type)
    if notice.planned is not None:
        yield "planned" if notice.planned else "forced"
    reasons = list(notice.reasons)
    for series in notice.series:
        yield from (series.plant, series.plant_name, series.unit, series.unit_name, series.location)
        if series.local_code != series.unit:
            yield series.local_code
        yield codes.RESOURCE_TYPES.titles.get(series.fuel or "")
        reasons += series.reasons
        terms = series.terms
        if terms:  # An outage has none.
            yield codes.BUSINESS_TYPES.titles.get(series.business_type)
            yield _ALSO_CALLED.get(series.business_type)
            yield terms.auction
            yield codes.CONTRACT_TYPES.titles.get(terms.contract or "")
            yield codes.AUCTION_TYPES.titles.get(terms.auction_type or "")
            if terms.category:
                yield f"{codes.CATEGORIES.title(terms.category)} product"
    for code, text in reasons:
        yield from (codes.REASONS.titles.get(code), text)
    for code in notice.areas():
        yield _area_in_phrases(code)
        if code in AREAS:
            yield AREAS[code].short_name


def _area_in_phrases(code: str) -> str:
    """Return the area's built-in name, or its code, so that renaming it changes no phrase."""
    return AREAS[code].name if code in AREAS else code


@dataclass(frozen=True)
class Search:
    """A filter for the notices that have all the words, or the whole text as their mRID or id.

    It looks the text up once, so make one for each request.
    """

    text: str
    masked: bool = True

    @cached_property
    def _areas(self) -> list[AreaInfo]:
        return Atlas().all()

    @cached_property
    def _terms(self) -> Terms:
        """Return each word with its alternatives.

        Those are the built-in names of areas renamed to it, and the other codes of a unit.
        """
        renamed = {}
        for area in self._areas:
            built_in_name = _area_in_phrases(area.code)
            if area.name != built_in_name:
                renamed[fold(built_in_name)] = fold(area.name)

        aliases = public_aliases()
        terms = []
        for word in dict.fromkeys(fold(self.text).split()):
            built_in_names = []
            for built_in, name in renamed.items():
                if word in name:
                    built_in_names.append(built_in)
            other_codes = {fold(code) for code in aliases.all_codes([word.upper()])} - {word}
            terms.append([word, *built_in_names, *sorted(other_codes)])
        return terms

    @cached_property
    def _secret_codes(self) -> list[str]:
        hidden = Resource.objects.filter(secret()).values_list("code", flat=True)
        return list(hidden) if self.masked else []

    def _misleading(self, terms: Terms) -> set[int]:
        """Return the ids of the phrases that have the terms only through a confidential asset."""
        if not self._secret_codes:
            return set()
        secret_assets = SeriesAsset.objects.filter(resource__among=self._secret_codes)
        phrases = containing(terms).filter(id__in=secret_assets.values("series__revision__phrase"))
        hidden = {fold(code) for code in self._secret_codes}
        ids = set()
        for id, text in phrases.values_list("id", "text"):
            if not _has(_without(text, hidden), terms):
                ids.add(id)
        return ids

    def _says(self, terms: Terms) -> Q:
        """Match the revisions whose phrase has the terms, by reading each one's phrase."""
        # This is no `Exists`, because PostgreSQL would first list every such phrase.
        matching_phrase = containing(terms).filter(id=OuterRef("phrase"))
        has_terms = IsNull(Subquery(matching_phrase.values("id")), False)
        return Q(has_terms) & ~Q(phrase__among=self._misleading(terms))

    @cached_property
    def phrases(self) -> set[int] | None:
        """Return the ids of the matching phrases, or None if the words are too common to list."""
        sample = Phrase.objects.order_by("id").values_list("text", flat=True)[:SAMPLE]
        matches = []
        for text in sample:
            if _has(text, self._terms):
                matches.append(text)
        if len(matches) >= COMMON:
            return None
        return look_up(self._terms) - self._misleading(self._terms)

    @cached_property
    def documents(self) -> list[str]:
        """Return the ids of the documents whose mRID or id is the whole text."""
        text = self.text.strip()
        named = Document.objects.filter(Q(mrid_key=Document.key_of(text)) | Q(id=text.lower()))
        ids = []
        for id, merged_into in named.values_list("id", "merged_into"):
            ids.append(merged_into or id)
        return ids

    @cached_property
    def _by_sender_or_area(self) -> list[int]:
        """Return the ids of the revisions that need their sender or a borrowed area to match.

        A list shows those beside a notice. They are not in its phrase, because they can change: a
        notice that names no area is listed under its sender's, or under those of its import.
        """
        party_names = dict(Party.objects.exclude(name="").values_list("code", "name"))
        sender_names = codes.KNOWN_SENDERS | party_names
        ids_of_each_term = []
        candidates: set[int] = set()
        for term in self._terms:
            word = term[0]
            ids = self._in_borrowed_area(word) | _from_sender(word, sender_names)
            ids_of_each_term.append(ids)
            candidates |= ids
        if not candidates:
            return []

        # Each term must be found in one of those two ways, or else in the phrase.
        revisions = Revision.objects.filter(id__among=candidates)
        for term, ids in zip(self._terms, ids_of_each_term, strict=True):
            revisions = revisions.filter(Q(id__among=ids) | self._says([term]))
        return list(revisions.values_list("id", flat=True))

    def _in_borrowed_area(self, word: str) -> set[int]:
        """Return the revisions that name no area, and are listed under one that has this word."""
        areas = []
        for area in self._areas:
            if _is_in_name(word, f"{area.short_name} {area.name}"):
                areas.append(area.code)
        if not areas:
            return set()
        borrowing = Revision.objects.filter(names_areas=False, area__in=[*areas, MIXED_AREAS])
        listed = RevisionArea.objects.filter(revision__in=borrowing, area__in=areas)
        return set(listed.values_list("revision", flat=True))

    @cached_property
    def _condition(self) -> Q:
        condition = Q()
        if self.documents:
            condition |= Q(document__among=self.documents)
        if self._by_sender_or_area:
            condition |= Q(id__among=self._by_sender_or_area)
        if self.phrases is None:
            condition |= self._says(self._terms)
        elif self.phrases or not condition:
            # An empty `Q` would match everything, where an empty list of phrases matches nothing.
            condition |= Q(phrase__among=self.phrases)
        return condition

    def condition(self) -> Q:
        return self._condition


def _from_sender(word: str, sender_names: dict[str, str]) -> set[int]:
    """Return the ids of the revisions whose sender has this word in its name."""
    senders = []
    for code, name in sender_names.items():
        if _is_in_name(word, name):
            senders.append(code)
    if not senders:
        return set()
    kinds = []
    for name, kind in KINDS.items():
        if kind.found_by_sender:
            kinds.append(name)
    documents = Document.objects.filter(kind__in=kinds, sender__among=senders)
    return set(Revision.objects.filter(document__in=documents).values_list("id", flat=True))


def _is_in_name(word: str, name: str) -> bool:
    """Say whether a word is one of a name's, or begins one and has at least three letters."""
    for part in fold(name).split():
        if word in (part, part.strip("(),")) or (len(word) >= 3 and part.startswith(word)):
            return True
    return False


def _without(phrase: str, hidden: set[str]) -> str:
    """Return a phrase without the lines of the hidden assets."""
    notice_line, *asset_lines = phrase.split("\n")
    lines = [notice_line]
    for line in asset_lines:
        code, _, _ = line.partition("\t")
        if code not in hidden:
            lines.append(line)
    return " ".join(lines)


def _has(text: str, terms: Terms) -> bool:
    return all(_has_term(text, term) for term in terms)


def _has_term(text: str, term: Iterable[str]) -> bool:
    return any(word in text for word in term)
