from typing import Any

from django.db import NotSupportedError, migrations

STATEMENTS = {
    "sqlite": (
        "CREATE VIRTUAL TABLE phrase_trigrams USING fts5(text, content=documents_phrase, "
        "content_rowid=id, tokenize='trigram case_sensitive 1', detail=none, columnsize=0)",
        "INSERT INTO phrase_trigrams (phrase_trigrams) VALUES ('rebuild')",
    ),
    "postgresql": (
        "CREATE EXTENSION IF NOT EXISTS pg_trgm",
        "CREATE INDEX phrase_trigrams ON documents_phrase USING gin (text gin_trgm_ops) "
        "WITH (gin_pending_list_limit = 512)",
    ),
}


def index_phrases(_: Any, editor: Any) -> None:
    connection = editor.connection
    if connection.vendor == "sqlite" and connection.get_database_version() < (3, 34):
        raise NotSupportedError("Gridnotice needs SQLite 3.34 or later. Use a newer Python.")
    for statement in STATEMENTS[connection.vendor]:
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("documents", "0004_initial")]

    operations = [migrations.RunPython(index_phrases)]
