"""A form reads as it does in Werkzeug's own parser, however its bytes arrive."""

import io
import random
from types import SimpleNamespace

import pytest
from werkzeug.exceptions import BadRequest
from werkzeug.formparser import MultiPartParser

from facetlp.settings import Limits
from facetlp.web import forms

HEADS = [
    'Content-Disposition: form-data; name="files"; filename="a b;é.lp"',
    'Content-Disposition: form-data; name="files"; filename="a.mps"\r\nContent-Type: text/plain',
    'Content-Disposition: form-data; name="files"; filename="a%22b\\\\c.lp"',
    "content-disposition: form-data; name=files; filename*=UTF-8''%C3%A9.lp",
    'Content-Disposition: form-data; name="mapping"; filename="m.csv"\r\nX-Other: 1',
    'Content-Disposition: form-data; name="note"',
]
CONTENTS = ["", "\r\n", "min\r\n\r\nx\n", "--edg", "x--edge\r\n", "\r\n--edges\r\n", "y" * 500]


def random_form(rng):
    parts = [
        f"--edge\r\n{rng.choice(HEADS)}\r\n\r\n{rng.choice(CONTENTS)}"
        + rng.choice(["\r\n"] * 9 + ["\n"])
        for _ in range(12)
    ]
    return "".join([*parts, "--edge--\r\n"]).encode()


@pytest.fixture
def read(monkeypatch, tmp_path):
    def read(data, piece):
        stream = io.BytesIO(data)
        body = SimpleNamespace(check=lambda: None, read=lambda: stream.read(piece))
        shared = SimpleNamespace(settings=SimpleNamespace(limits=Limits()))
        monkeypatch.setattr(forms, "body", lambda: body)
        monkeypatch.setattr(forms, "service", lambda: shared)
        with (tmp_path / "spool").open("w+b", buffering=0) as spool:
            form = forms._read_parts(forms._events("edge"), spool)
            files = {key: [(f.name, f.read()) for f in some] for key, some in form.files.items()}
            return form.fields, files

    return read


@pytest.mark.parametrize("piece", [10**6, 700])
def test_usual_and_unusual_parts_keep_their_order_names_and_bytes(read, piece):
    rng = random.Random(0)
    for data in (random_form(rng) for _ in range(100)):
        fields, files = MultiPartParser().parse(io.BytesIO(data), b"edge", len(data))
        assert read(data, piece) == (
            {key: values[-1] for key, values in fields.lists()},
            {key: [(f.filename, f.read()) for f in some] for key, some in files.lists()},
        )


def test_a_form_that_is_cut_short_is_refused_wherever_it_ends(read):
    data = (f"--edge\r\n{HEADS[0]}\r\n\r\nx\r\n" * 3).encode() + b"--edge--"
    for size in range(len(data)):
        with pytest.raises(BadRequest):
            read(data[:size], 10**6)
