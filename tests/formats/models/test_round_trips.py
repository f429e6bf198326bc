"""Every format reads back the same however it is saved, and damage is always an InputError."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import math
import random
import re
from pathlib import Path

import pytest

from facetlp.errors import InputError
from facetlp.formats.text import decode
from tests.formats.models.model_files import (
    WRITERS,
    as_mps,
    assert_well_formed,
    damaged,
    fault,
    file_chunks,
    jobs_of,
    plain,
    random_problem,
    read,
    tarred,
    zipped,
)

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1251": lambda text: text.encode("cp1251"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "no last line end": lambda text: text.rstrip().encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "  \n\t\n")).encode(),
    "indented": lambda text: text.replace("\n", "\n  ").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "typographic minus": lambda text: text.replace("-", "−").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: zipped({"model": text, "__MACOSX/._model": "\0"}),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_written_model_reads_back_the_same(form):
    for seed in range(120):
        problem = random_problem(seed)
        assert plain(read(WRITERS[form](problem))) == plain(problem), seed


def test_fixed_mps_names_may_hold_spaces():
    for seed in range(40):
        problem = random_problem(seed, names=("MILL {}", "A B {}"))
        assert plain(read(as_mps(problem, fixed=True))) == plain(problem), seed


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_as_saved_reads_like_a_clean_one(saving):
    problem = random_problem(4, names=("корм{}", "цех{}"))
    for form, write in WRITERS.items():
        assert plain(read(SAVINGS[saving](write(problem)), "wrong.txt")) == plain(problem), form


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("café Größe Mönchengladbach à 5 €", "windows-1252"),
        ("açúcar produção São", "windows-1252"),
        ("Пшеница x1 и ячмень", "windows-1251"),
    ],
)
def test_a_code_page_is_recognised_and_reported(text, encoding):
    decoded = decode(text.encode(encoding), "f")
    assert decoded.text == text
    assert encoding.title() in decoded.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["х2", "żółć", "αβγ", "≤≥≤≥", "小麦", "😀"])
def test_unicode_is_read_wherever_the_sample_ends(name, encoding):
    for padding in range(4):
        text = " " * padding + f"cap: 2 oats + {name} <= 40\n" * 3000
        assert decode(text.encode(encoding), "f") == (text, ())


def test_bytes_that_neither_windows_code_page_has_are_still_read():
    decoded = decode(b"\\ \x81\x98\nmin x\nend", "f")
    assert decoded.text.endswith("\nmin x\nend") and "Windows-1252" in decoded.warnings[0]


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "utf-8"])
def test_one_word_above_a_long_table_of_figures_is_enough(encoding):
    for word in ("корм", "цена", "рожь") if encoding == "cp1251" else ("café", "Öl", "año", "€"):
        text = f"scenario;cost:{word}\n" + "s1;12,5\n" * 5000
        assert decode(text.encode(encoding), "f").text == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_damaged_unicode_is_not_taken_for_a_code_page(encoding):
    with pytest.raises(InputError, match=rf"f, line 2001: .* not {encoding.upper()}"):
        decode(("пшеница\n" * 2000 + "ячмень").encode(encoding)[:-1], "f")


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("2,5", 2.5),
        ("0,125", 0.125),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234", 1.234),
        ("∞", math.inf),
    ],
)
def test_numbers_as_people_write_them(word, value):
    mps = f"ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n UP b x {word}\nENDATA"
    assert read(mps).upper[0] == read(f"min x\nbounds\nx <= {word}\nend").upper[0] == value


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_that_is_cut_off_is_an_error(form):
    data = WRITERS[form](random_problem(4)).rstrip().encode()
    for size in [*range(0, len(data), 5), *range(len(data) - 20, len(data))]:
        assert fault(data[:size], "cut").file == "cut"


@pytest.mark.parametrize("form", WRITERS)
def test_a_damaged_file_is_an_input_error_or_a_sound_problem(form):
    rng, refused = random.Random(form), 0
    for seed in range(25):
        data = WRITERS[form](random_problem(seed)).encode()
        for _ in range(30):
            try:
                assert_well_formed(read(damaged(data, rng), "bad"))
            except InputError as error:
                assert error.file == "bad"
                refused += 1
    assert refused > 400


@pytest.mark.parametrize(
    "pack",
    [zipped, lambda files: gzip.compress(tarred(files), mtime=0)],
    ids=["zip", "tar.gz"],
)
def test_a_damaged_archive_never_yields_wrong_numbers(pack):
    rng = random.Random(0)
    data = pack({f"{j}.json": b'{"c": [%d, 123456789]}' % j for j in range(4)})
    right = [[j, 123456789] for j in range(4)]
    for _ in range(300):
        with contextlib.suppress(InputError):
            for _, outcome in jobs_of(file_chunks({"bad": damaged(data, rng)})):
                assert isinstance(outcome, str) or outcome in right


@pytest.mark.parametrize("name", ["model", "model.csv", "model.json", "model.mps", "model.lp"])
def test_content_outranks_the_extension(name):
    problem = random_problem(4)
    for write in WRITERS.values():
        assert plain(read(write(problem), name)) == plain(problem)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "binary data"),
        (b"%PDF-1.7", "PDF"),
        (b"7z\xbc\xaf\x27\x1c", "7z archive"),
        (b"Dear colleague", "not a model"),
        (zipped({"a": "{}", "b": "{}"}), "several files"),
        (b'{"c": [1]}\n{"c": [2]}', "as a batch"),
        (b'[{"c": [1]}, {"c": [2]}]', "as a batch"),
    ],
)
def test_what_is_not_one_model_is_named(data, words):
    assert words in fault(data).cause


def test_the_manual_s_examples_are_models():
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text(encoding="utf-8")
    examples = re.findall(r"```(?:json|text)\n(.*?)```", manual, re.DOTALL)
    assert [read(text).shape for text in examples] == [(2, 2), (4, 2)]
