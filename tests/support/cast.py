"""The providers and resources that tests of uploads share."""

from urllib.parse import urlencode

from django.utils import timezone
from lxml import etree

from documents.models import Area, Party
from ingest import tokens
from ingest.tables.resources.loading import import_table
from tests.support.samples import (
    BE,
    FR,
    NL,
    OWNER,
    REGISTER,
    RIVAL,
)


class Ack:
    def __init__(self, response):
        self.status, self.xml = response.status_code, response.content
        self.root = etree.fromstring(self.xml)
        self.codes = self.root.xpath("*[local-name()='Reason']/*[local-name()='code']/text()")
        self.texts = self.root.xpath("*[local-name()='Reason']/*[local-name()='text']/text()")
        self.id = self.texts[0].partition("with the id ")[2][:24]

    def __repr__(self):
        return f"{self.status} {self.codes} {self.texts}"


class Provider:
    """A provider, as it reaches the API."""

    def __init__(self, client, code, name, areas):
        self.party, _ = Party.objects.update_or_create(
            code=code, defaults={"name": name, "is_provider": True}
        )
        self.party.areas.set(Area.objects.filter(code__in=areas))
        self.client, self.token = client, tokens.issue(self.party, timezone.now())
        self.headers = {"Authorization": f"Bearer {self.token}"}

    def send(self, data, query=""):
        path = f"/api/v1/submissions/{query}"
        return Ack(self.client.post(path, data, "application/xml", headers=self.headers))

    def publish(self, *documents):
        """Send documents that must be accepted. Returns the id of the last."""
        acks = [self.send(document) for document in documents]
        assert [ack for ack in acks if (ack.status, ack.codes) != (200, ["A01"])] == []
        return acks[-1].id

    def send_table(self, table, **parameters):
        """Send a table, given as bytes or as lines. Returns the answer, with its status."""
        data = table if isinstance(table, bytes) else "\n".join(table).encode()
        response = self.client.post(
            f"/api/v1/submissions/table/?{urlencode(parameters, doseq=True)}",
            data,
            "text/csv",
            headers=self.headers,
        )
        return response.json() | {"status": response.status_code}

    def get(self, path, **parameters):
        return self.client.get(f"/api/v1/{path}", parameters, headers=self.headers)


def owner(client):
    assert import_table("register.csv", REGISTER, timezone.now()).faults == []
    return Provider(client, OWNER, "Owner Power", [BE, NL])


def rival(client):
    return Provider(client, RIVAL, "Rival Power", [BE, FR])
