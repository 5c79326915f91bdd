"""Run by entsoe-apy's own interpreter: prints the seconds that it takes to parse a ZIP's members.

Starting, unpacking and finding the model class are left out, which is in its favour.
"""

import sys
import time
import zipfile
from itertools import islice

import httpx
from entsoe.utils.utils import extract_namespace_and_find_classes
from xsdata_pydantic.bindings import XmlParser

with zipfile.ZipFile(sys.argv[1]) as archive:
    texts = [archive.read(name).decode() for name in islice(archive.namelist(), int(sys.argv[2]))]
_, model = extract_namespace_and_find_classes(httpx.Response(200, text=texts[0]))
parser = XmlParser()
parser.from_string(texts[0], model)
started = time.perf_counter()
for text in texts:
    parser.from_string(text, model)
print(time.perf_counter() - started)
