"""A database of an earlier release, upgraded as the manual says."""

from tests.support.other_samples import information
from tests.support.samples import DE_LU, outage


def test_notices_in_several_areas_stay_in_each(portal):
    documents = [outage(mrid="unit"), outage("A78", mrid="south"), information()]
    documents.append(outage("A78", mrid="east", in_area=DE_LU))
    for number, content in enumerate(documents):
        (portal.home / f"{number}.xml").write_bytes(content)
    portal.run("import", *(f"{number}.xml" for number in range(len(documents))))
    portal.run("migrate", "documents", "0008")

    portal.run("migrate")
    portal.run("verify")
    with portal.serving() as http:
        for area, expected in (("BE", "east south unit"), ("FR", "south"), ("DE-LU", "east")):
            found = http.get("/api/v1/outages/", params={"area": area}).json()["results"]
            assert sorted(notice["mrid"] for notice in found) == expected.split()
