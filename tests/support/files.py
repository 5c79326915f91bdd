"""ZIPs and workbooks."""

import io
import zipfile

import openpyxl
from django.core.files.uploadedfile import SimpleUploadedFile


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def numbered(documents):
    """A ZIP that has them in this order."""
    return zipped({f"{number:04}.xml": data for number, data in enumerate(documents)})


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(rows):
    """The rows are on its second sheet."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def rewritten(archive, old, new):
    """With the text replaced in the last member that has it."""
    members = unzipped(archive)
    name = [name for name, data in members.items() if old in data][-1]
    return zipped(members | {name: members[name].replace(old, new)})


def chosen(name, content):
    """A file as it is chosen in a form, from bytes or lines."""
    return SimpleUploadedFile(
        name, content if isinstance(content, bytes) else "\n".join(content).encode()
    )


def rows_of(data):
    """The rows of a workbook's first sheet."""
    return [list(row) for row in openpyxl.load_workbook(io.BytesIO(data)).worksheets[0].values]
