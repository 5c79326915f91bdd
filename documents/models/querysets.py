from documents.models.lineage import OLDEST_FIRST as OLDEST_FIRST  # MOVED
from documents.models.lineage import RevisionQuerySet as RevisionQuerySet  # MOVED
