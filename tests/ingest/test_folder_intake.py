import gzip
import os
import shutil
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import AuditEntry, Message, Party, ProviderFolder, Revision, Submission
from ingest import periodic, pipeline
from ingest.folders import arrivals, intake
from ingest.forwarding import setup
from portal.backups import restoring
from tests.support.cast import Ack
from tests.support.reference import schema_errors
from tests.support.samples import OWNER, RIVAL, RIVAL_PLANT, upload


class Killed(BaseException):
    pass


@pytest.fixture
def folder(owner, tmp_path, settings):
    settings.FOLDER_QUIET_SECONDS = 0
    call_command("provider", OWNER, "--folder", str(tmp_path / "owner"), "--no-token")
    return ProviderFolder.objects.get()


def answers(folder):
    """Run a pass, and take the acknowledgements away, as a provider would."""
    periodic.serve_folders()
    acks = []
    for path in sorted(folder.outbox.iterdir()):
        acks.append(Ack(SimpleNamespace(status_code=path.name, content=path.read_bytes())))
        path.unlink()
    return acks


def put(folder, name, data):
    (folder.inbox / name).write_bytes(data)


def test_a_file_is_an_upload(shared, folder):
    put(folder, "march.xml", upload())
    (ack,) = answers(folder)
    submission = Submission.objects.get()
    assert (ack.codes, ack.status) == (["A01"], f"march-ack-{submission.public_id}.xml")
    assert (ack.xml, schema_errors(ack.xml)) == (bytes(submission.acknowledgement), [])
    assert submission.actor == AuditEntry.objects.get(action="published").actor == "folder"
    assert list(folder.inbox.iterdir()) == []


@pytest.mark.parametrize("name", ["none", "a b\n<ü>.XML", os.fsdecode(b"\xff.xml"), "é" * 127])
def test_any_name_will_do(folder, name):
    put(folder, name, gzip.compress(upload()))
    assert [ack.codes for ack in answers(folder)] == [["A01"]]


def test_an_answer_can_be_named_for_ecp(folder):
    call_command("provider", OWNER, "--answer-prefix", "portal_10V1_ACK")
    put(folder, "a.xml", upload())
    (ack,) = answers(folder)
    assert ack.status == f"portal_10V1_ACK_{Submission.objects.get().public_id}.xml"


@pytest.mark.parametrize(
    "step",
    [(arrivals, "read_file"), (pipeline, "submit"), (intake, "write_whole"), (Path, "unlink")],
)
def test_a_crash_loses_and_repeats_nothing(folder, monkeypatch, step):
    real = getattr(*step)

    def die(first, *args, **options):
        if step[1] in ("submit", "write_whole") or first.name.startswith(".taken"):
            raise Killed
        return real(first, *args, **options)

    put(folder, "a.xml", upload())
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(*step, die)
        intake.take_in()
    put(folder, "a.xml", upload(revision=2, points={1: 0}))

    acks = answers(folder)
    assert [ack.texts[0].startswith("Accepted, with") for ack in acks] == [True, True]
    assert list(Submission.objects.order_by("id").values_list("number", flat=True)) == [1, 2]
    assert list(folder.inbox.iterdir()) == []


def test_a_worker_leaves_a_folder_that_another_has(folder, monkeypatch):
    monkeypatch.setattr(intake, "turn", contextmanager(lambda name: iter([False])))
    put(folder, "a.xml", upload())
    assert (answers(folder), (folder.inbox / "a.xml").exists()) == ([], True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_revisions_wait_for_a_stalled_one_and_go_in_order(folder, pack):
    put(folder, "a.xml", upload(revision=10))
    put(folder, "b.xml", pack(upload(revision=2))[:-30])
    put(folder, "c.xml", upload(mrid="other"))
    assert [ack.status[:5] for ack in answers(folder)] == ["c-ack"]
    put(folder, "b.xml", pack(upload(revision=2)))
    assert [ack.codes for ack in answers(folder)] == [["A01"], ["A01"]]


@pytest.mark.parametrize(("data", "words"), [(b"", "is empty"), (upload()[:900], "well-formed")])
def test_a_file_that_stays_unfinished_is_rejected(folder, time_machine, data, words):
    put(folder, "a.xml", data)
    assert answers(folder) == []
    time_machine.move_to(timezone.now() + timedelta(seconds=31))
    (ack,) = answers(folder)
    assert words in ack.texts[1]


def test_what_is_no_document_gets_one_word(folder, tmp_path):
    put(folder, "a.zip", b"PK\3\4 and so on")
    put(folder, "b.xml", b"<")
    os.truncate(folder.inbox / "b.xml", MAX_DOCUMENT_BYTES + 1)
    (folder.inbox / "c").mkdir()
    (tmp_path / "elsewhere.xml").write_bytes(upload())
    (folder.inbox / "d.xml").symlink_to(tmp_path / "elsewhere.xml")
    put(folder, "e.xml.tmp", upload())
    for ack, words in zip(answers(folder), ["ZIP", "50 MiB", "subfolder", "link"], strict=True):
        assert (ack.codes[0], words in ack.texts[1]) == ("A02", True)
    assert (answers(folder), Revision.objects.count()) == ([], 0)
    assert sorted(path.name for path in folder.inbox.iterdir()) == ["c", "d.xml", "e.xml.tmp"]


def test_a_missing_folder_is_reported_once_and_stops_no_other(folder, rival, tmp_path):
    call_command("provider", RIVAL, "--folder", str(tmp_path / "rival"))
    other = ProviderFolder.objects.get(provider=RIVAL)
    shutil.rmtree(folder.path)
    put(other, "a.xml", upload("A77", sender=RIVAL, plant=RIVAL_PLANT))
    assert [ack.codes for ack in answers(other) + answers(other)] == [["A01"]]
    message = Message.objects.get(event="folder-failing")
    assert (message.recipient, f"{folder.inbox} is missing" in message.text) == (None, True)


def test_answers_wait_for_their_folder(folder):
    folder.outbox.rmdir()
    put(folder, "a.xml", upload())
    intake.take_in()
    assert (Revision.objects.count(), Message.objects.get().event) == (1, "folder-failing")
    folder.outbox.mkdir()
    assert [ack.codes for ack in answers(folder)] == [["A01"]]
    assert (Submission.objects.count(), ProviderFolder.objects.get().last_error) == (1, "")


@pytest.mark.parametrize("path", ["owner", "owner/in", ".", "link"])
def test_providers_share_no_folder(folder, rival, tmp_path, path):
    (tmp_path / "link").symlink_to(folder.path)
    with pytest.raises(CommandError, match="Owner Power has the folder"):
        call_command("provider", RIVAL, "--folder", str(tmp_path / path))


@pytest.mark.parametrize("name", ["FORWARD_OUT", "FORWARD_IN", "FORWARD_ERRORS"])
def test_no_provider_gets_a_folder_of_entsoes(rival, settings, tmp_path, name):
    (tmp_path / "ecp/files").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "ecp/files")
    for given in ("ecp/files", "link"):
        setattr(settings, name, str(tmp_path / given))
        for path in ("ecp", "ecp/files", "ecp/files/rival", "link"):
            with pytest.raises(CommandError, match=f"GRIDNOTICE_{name} is"):
                call_command("provider", RIVAL, "--folder", str(tmp_path / path))
    assert list((tmp_path / "ecp/files").iterdir()) == []
    call_command("provider", RIVAL, "--folder", str(tmp_path / "ecp/files-of-rival"))
    assert ProviderFolder.objects.get().inbox.is_dir()


def test_settings_that_later_name_a_providers_folder_are_a_fault(folder, entsoe, settings):
    assert "overlaps" not in str(setup.faults())
    settings.FORWARD_IN = str(folder.inbox)
    assert f"GRIDNOTICE_FORWARD_IN is {folder.inbox}, which overlaps" in str(setup.faults())


@pytest.mark.parametrize(
    "stop",
    [
        lambda: Party.objects.update(is_provider=False),
        lambda: restoring._pause_providers_folders({"documents_providerfolder": ProviderFolder}),
        lambda: call_command("provider", OWNER, "--no-folder"),
    ],
)
def test_a_folder_that_is_not_served_is_left_alone(folder, stop):
    stop()
    put(folder, "a.xml", upload())
    assert answers(folder) == []
    call_command("provider", OWNER, "--folder", folder.path)
    assert [ack.codes for ack in answers(folder)] == [["A01"]]


def test_the_admin_checks_a_folder_as_the_command_does(folder, rival, operator, tmp_path):
    page = operator.open("/admin/documents/providerfolder/add/")
    assert "Owner Power has the folder" in page.press("Save", provider=RIVAL, path=folder.path)
    assert "Served" in page.press("Save", provider=RIVAL, path=str(tmp_path / "rival"))
    assert (tmp_path / "rival/in").is_dir()
