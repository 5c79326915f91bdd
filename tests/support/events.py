"""Reading server-sent events."""

import json


def events(lines):
    """Each event as its id and its data, which is None for one that only sets the id."""
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        if line:
            fields[name] = value
        elif "id" in fields:
            yield fields["id"], json.loads(fields.get("data", "null"))
            fields = {}
