import gzip
import io
import json
import random
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import pytest

from facetlp.chunks.cutting import cut_files, cut_lines, file_chunk
from facetlp.chunks.loading import load_labels, load_pack, load_problem
from facetlp.errors import InputError, LimitError
from facetlp.formats.models.json import streams
from facetlp.formats.upload import Upload
from facetlp.settings import Limits
from tests.formats.models.model_files import (
    LIMITS,
    file_chunks,
    jobs_of,
    line_chunks,
    tarred,
    zipped,
)

JSONL = '\n{"c": [1]}\n  \n{"c": [2], "name": "второй"}\n{"c": [3,]}\n {"c": [4]}'
LP = b"min 7 x\nst\nx >= 1\nend\n"


def numbered(count, padding=0):
    return b"".join(b'{"c": [%d]%s}\n' % (job, b" " * padding) for job in range(count))


class Trickle(io.BytesIO):
    """A socket gives fewer bytes than are asked for."""

    def __init__(self, data, seed):
        super().__init__(data)
        self.rng = random.Random(seed)

    def read(self, size):
        return super().read(min(size, self.rng.choice([1, 3, 999, 70_001])))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_jsonl_as_saved_keeps_its_jobs_and_line_numbers(encoding, end):
    data = JSONL.replace("\n", end).encode(encoding)
    for chunks in (line_chunks(data), file_chunks({"body": data})):
        first, second, (name, error), last = jobs_of(chunks)
        assert (first, second, last) == (("line 2", [1]), ("второй", [2]), ("line 6", [4]))
        assert name == "line 5"
        assert error.startswith("body, line 5: not valid JSON")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_chunks_depend_on_the_bytes_alone(encoding):
    text = numbered(3000, 90) + numbered(2, 600_000) + b"\n\n" + numbered(9000)
    data = text.decode().replace("\n", "\r\n").encode(encoding)
    chunks = line_chunks(data)
    for seed in range(3):
        assert list(cut_lines(Trickle(data, seed), "body", LIMITS)) == chunks
    jobs = jobs_of(chunks)
    assert [costs for _, costs in jobs] == [[j] for n in (3000, 2, 9000) for j in range(n)]
    assert [name for name, _ in jobs] == [
        f"line {n}" for n in (*range(1, 3003), *range(3005, 12005))
    ]


def test_chunks_start_small_and_grow_to_a_cap():
    counts = [chunk.count for chunk in line_chunks(numbered(20_000))]
    assert counts[:7] == [125, 250, 500, 1000, 2000, 4000, 4000]


def test_small_files_share_a_chunk_and_a_big_one_has_its_own():
    big = LP + b"\\ a long comment\n" * 7000
    files = {f"{j}.lp": LP for j in range(5)} | {"big.gz": gzip.compress(big), "last.lp": LP}
    chunks = file_chunks(files)
    assert [chunk.count for chunk in chunks] == [5, 1, 1]
    assert jobs_of(chunks) == [(name, [7]) for name in files]


def test_cutting_keeps_memory_flat():
    class Endless:
        left, block = 400, numbered(50, 5000)

        def read(self, size):
            self.left -= 1
            return self.block if self.left >= 0 else b""

    tracemalloc.start()
    jobs = sum(chunk.count for chunk in cut_lines(Endless(), "body", LIMITS))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert jobs == 400 * 50
    assert peak < 30e6  # of 100 MB


def test_a_line_past_the_limit_fails_alone():
    for padding in (300, 300_000):
        data = numbered(1) + numbered(1, padding) + numbered(1)
        jobs = jobs_of(line_chunks(data, Limits(max_problem_bytes=200)))
        assert (jobs[0], jobs[2]) == (("line 1", [0]), ("line 3", [0]))
        assert jobs[1][1].startswith("body, line 2: past the limit of 200 bytes")


def test_an_error_in_a_line_s_model_text_gives_both_lines():
    body = b"\n" + json.dumps({"text": "min x\nst\nx y\nend", "format": "lp"}).encode()
    assert jobs_of(line_chunks(body))[0][1].startswith("body, line 2: line 3 of its text: ")


@pytest.mark.parametrize("block", [1, 7, 2**18])
@pytest.mark.parametrize("layout", ["array", "objects"])
def test_a_json_file_may_hold_many_problems(layout, block, monkeypatch):
    monkeypatch.setattr(streams, "_BLOCK", block)
    monkeypatch.setattr(streams, "_SAMPLE", 4)
    items = [{"c": [1, 2]}, {"name": 'a\\"}],\\', "c": [3]}, {"c": [None]}]
    text = json.dumps(items, indent=1)
    if layout == "objects":
        text = "\n".join(json.dumps(item, indent=1) for item in items)
    assert jobs_of(file_chunks({"all.json": text.encode()})) == [
        ("item 1", [1, 2]),
        ('a\\"}],\\', [3]),
        ("item 3", "all.json, item 3: c[0] must be a number, not null"),
    ]


def test_an_array_that_is_cut_off_says_so():
    jobs = jobs_of(file_chunks({"all.json": b'[{"c": [1]}, {"c": [2]},'}))
    assert [outcome for _, outcome in jobs[:2]] == [[1], [2]]
    assert "cut off" in jobs[2][1]


def test_problems_longer_than_the_sniffed_head():
    one = b'{"c": [5]' + b" " * 100_000
    assert jobs_of(file_chunks({"a.json": one + b"}\n"})) == [("a.json", [5])]
    assert jobs_of(file_chunks({"a.json": one + b',\n"c0": 1}'})) == [("a.json", [5])]
    assert jobs_of(file_chunks({"a": (one + b"}\n") * 2})) == [("line 1", [5]), ("line 2", [5])]


@pytest.mark.parametrize("pack", [zipped, tarred, lambda files: gzip.compress(tarred(files))])
def test_archives_give_their_models_in_order_without_the_litter(pack):
    files = {
        "plans/b.lp": LP,
        "plans/.DS_Store": b"\0",
        "__MACOSX/plans/._b.lp": b"\0",
        "plans/Thumbs.db": b"\0",
        "plans/~$book.xlsx": b"\0",
        "../größe.lp.gz": gzip.compress(LP),
        "notes.txt": b"Dear colleague",
        "inner.zip": zipped({"folder/": b"", "a.json": b'{"c": [1], "name": "own"}', "c": LP}),
        "many.jsonl": numbered(2),
    }
    assert jobs_of(file_chunks({"upload": pack(files), "desktop.ini": b"[x]"})) == [
        ("plans/b.lp", [7]),
        ("../größe.lp.gz", [7]),
        ("notes.txt", "upload/notes.txt: this is not a model in JSON, MPS, LP, CSV or XLSX format"),
        ("own", [1]),
        ("inner.zip/c", [7]),
        ("line 1", [0]),
        ("line 2", [1]),
    ]


def test_a_workbook_is_a_model_and_not_an_archive():
    openpyxl = pytest.importorskip("openpyxl")
    book, target = openpyxl.Workbook(), io.BytesIO()
    for row in (["", "x", "y", "", ""], ["max", 3, 2], ["cap", 1, 1, "<=", 4]):
        book.active.append(row)
    book.save(target)
    files = {"book": target.getvalue(), "all.zip": zipped({"b.xlsx": target.getvalue()})}
    assert jobs_of(file_chunks(files)) == [("book", [3, 2]), ("b.xlsx", [3, 2])]


def encrypted():
    data = bytearray(zipped({"a.lp": LP}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


def nested(depth):
    return zipped({"z": nested(depth - 1)}) if depth else LP


def linked():
    target, info = io.BytesIO(), tarfile.TarInfo("a.lp")
    info.type, info.linkname = tarfile.SYMTYPE, "b.lp"
    with tarfile.open(fileobj=target, mode="w") as archive:
        archive.addfile(info)
    return target.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (encrypted(), "encrypted"),
        (nested(9), "nested more than"),
        (linked(), "a link"),
        (zipped({"a.lp": LP})[:-30], "damaged or incomplete"),
        (zipped({"a.lp": LP}, zipfile.ZIP_STORED).replace(b"min 7", b"min 8"), "damaged"),
        (gzip.compress(LP)[:-5], "cut off"),
        (zipped({".DS_Store": b""}), "holds no problems"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_one_invalid_job_and_the_others_run(data, words):
    before, bad, after = jobs_of(file_chunks({"first": LP, "bad": data, "last": LP}))
    assert (before, after) == (("first", [7]), ("last", [7]))
    assert bad[1].startswith("bad")
    assert words in bad[1]


@pytest.mark.parametrize("size", [1024, 1030, 1540])
def test_a_tar_that_is_cut_off_loses_nothing_silently(size):
    kept, lost = jobs_of(file_chunks({"t": tarred({"a": LP, "b": LP})[:size]}))
    assert kept == ("a", [7])
    assert "cut off" in lost[1]


def test_a_gzipped_jsonl_that_is_cut_off_keeps_its_whole_lines():
    *kept, lost = jobs_of(file_chunks({"a.jsonl.gz": gzip.compress(numbered(9000, 100))[:-900]}))
    assert [costs for _, costs in kept] == [[job] for job in range(len(kept))]
    assert len(kept) > 4000
    assert "cut off" in lost[1]


def test_a_bad_checksum_refuses_the_jobs_that_came_before_it():
    data = gzip.compress(numbered(9000, 100), compresslevel=0).replace(b"[17]", b"[71]")
    with pytest.raises(InputError, match="damaged"):
        file_chunks({"a.jsonl.gz": data})


@pytest.mark.parametrize(
    ("setting", "most", "files"),
    [
        ("max_jobs", 3, {"a": numbered(2), "b": LP, "c": LP}),
        ("max_files", 1, {"a": LP, "b": LP}),
        ("max_upload_bytes", 30, {"a": LP, "b": LP}),
        ("max_unpacked_bytes", 10**6, {"a.gz": gzip.compress(LP + b" " * 10**6)}),
        ("max_unpacked_bytes", 10**6, {"a.jsonl.gz": gzip.compress(numbered(2, 10**6))}),
        ("max_unpacked_bytes", 30, {"a": zipped({"a": LP}), "b": zipped({"a": LP})}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_refuse_the_whole_upload(setting, most, files):
    assert file_chunks(files)
    with pytest.raises(LimitError, match=f"FACETLP_{setting.upper()}"):
        file_chunks(files, Limits(**{setting: most}))


@pytest.mark.parametrize(("setting", "most"), [("max_jobs", 3), ("max_upload_bytes", 33)])
def test_limits_on_a_body_are_exact(setting, most):
    assert line_chunks(numbered(3), Limits(**{setting: most}))
    with pytest.raises(LimitError, match=f"FACETLP_{setting.upper()}"):
        line_chunks(numbered(4), Limits(**{setting: most}))


def test_a_file_past_the_limit_fails_alone():
    files = {"big.gz": gzip.compress(LP + b" " * 10**6), "small": LP}
    big, small = jobs_of(file_chunks(files, Limits(max_problem_bytes=10**5)))
    assert "FACETLP_MAX_PROBLEM_BYTES" in big[1]
    assert small == ("small", [7])


def many_files(count):
    """Long paths, so that a few files fill several parts of a zip's directory."""
    folder = "plans/" + "q" * 60_000
    return {f"{folder}/{job}": b'{"c": [%d]}' % job for job in range(count)}


@pytest.mark.parametrize("prefix", [b"", zipped({"other": LP})[:40]], ids=["plain", "appended"])
def test_a_zip_with_a_large_directory_is_read_in_parts(prefix):
    data = prefix + zipped({"a/": b"", "a/.DS_Store": b"", **many_files(50), "a/._b": b""})
    jobs = jobs_of(file_chunks({"z": data}, Limits(max_jobs=50)))
    assert [costs for _, costs in jobs] == [[job] for job in range(50)]
    with pytest.raises(LimitError, match="FACETLP_MAX_JOBS"):
        next(cut_files([Upload.of_bytes("z", data)], Limits(max_jobs=49)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["tar", "tar.gz"])
def test_a_tar_of_too_many_files_is_refused_long_before_its_end(pack):
    data = pack(tarred({".DS_Store": b""} | {str(job): LP for job in range(3000)}))
    assert sum(chunk.count for chunk in file_chunks({"t": data}, Limits(max_jobs=3000))) == 3000
    counts = []
    with pytest.raises(LimitError, match="FACETLP_MAX_JOBS"):
        for chunk in cut_files([Upload.of_bytes("t", data)], Limits(max_jobs=2999)):
            counts.append(chunk.count)
    assert sum(counts) <= 1000


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_litter_cannot_go_on_for_ever(pack):
    data = pack({f"._{at}": b"" for at in range(1100)} | {"a": LP})
    with pytest.raises(LimitError, match="FACETLP_MAX_JOBS"):
        file_chunks({"a": data}, Limits(max_jobs=10))


@pytest.mark.parametrize("format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_s_long_names_are_read_and_its_bad_headers_are_not(format):
    def packed(name):
        return tarfile.TarInfo(name).tobuf(format)

    first, end = tarred({"a": LP})[:1024], bytes(1024)
    assert jobs_of(file_chunks({"t": first + packed("b" * 300) + end}))[1][0] == "b" * 300
    for header in (packed("b" * 2**22), packed("b").replace(b"b", b"c", 1)):
        with pytest.raises(InputError, match="damaged"):
            file_chunks({"t": first + header + end})


def test_an_upload_with_no_problems_is_refused():
    with pytest.raises(InputError, match="no problems"):
        line_chunks(b" \n\n")
    with pytest.raises(InputError, match="no problems"):
        list(cut_files([Upload.of_bytes(".DS_Store", b"\0")], LIMITS))


def test_a_lone_job_s_name():
    named = b'{"c": [1], "name": "own"}'
    assert jobs_of([file_chunk("a.json", named, "given")]) == [("given", [1])]
    assert jobs_of([file_chunk("a.json.gz", gzip.compress(named))]) == [("own", [1])]
    assert jobs_of([file_chunk("a.lp", LP)]) == [("a.lp", [7])]


@pytest.mark.parametrize("kind", ["lines", "files"])
def test_any_run_of_a_chunk_loads_alone(kind):
    texts = [b'{"c":[1]}', b'{"name":"bad","c":[}', b'{"c":[3],"variable_names":["v"]}', b"{}"]
    files = {f"f{job}": text for job, text in enumerate(texts)}
    (chunk,) = line_chunks(b"\n\n".join(texts)) if kind == "lines" else file_chunks(files)
    pack, labels = load_pack(chunk, None, 1, 3, LIMITS)
    assert labels.names == ["bad", "line 5" if kind == "lines" else "f2"]
    assert labels.names == load_labels(chunk, None, 1, 3).names
    assert (list(labels.errors), pack.problem(0).shape, pack.c.tolist()) == ([0], (0, 0), [3])
    assert labels.layouts[labels.layout_of[1]].variables == ("v",)
    assert load_problem(chunk, None, 2, LIMITS).variables == ("v",)
    with pytest.raises(InputError) as caught:
        load_problem(chunk, None, 1, LIMITS)
    assert (caught.value.place, caught.value.cause) == labels.errors[0]


def test_the_web_process_s_part_needs_no_numba():
    script = """if True:
        import io, sys
        from facetlp.chunks import cutting, loading
        from facetlp.settings import Limits
        (chunk,) = cutting.cut_lines(io.BytesIO(b'{"c": [1]}'), "", Limits())
        loading.load_labels(chunk, None, 0, 1), loading.load_problem(chunk, None, 0, Limits())
        assert "numba" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_preview_and_a_decisions_submission_need_no_numba(tmp_path):
    script = """if True:
        import sys
        from facetlp.examples.catalog import EXAMPLES
        from facetlp.settings import Settings
        from facetlp.store.database import Database
        from facetlp.store.migrate import migrate
        from facetlp.web.app import create_app

        migrate(Database(settings := Settings(data_dir=sys.argv[1], broker_url="embedded")))
        client = create_app(settings).test_client()
        for one in (EXAMPLES["feed-prices"], EXAMPLES["farmer"]):
            parts = {"files": one.model, "scenarios": one.scenarios, "study": one.study}
            for route in ("previews", "batches"):
                form = {part: (path.open("rb"), path.name) for part, path in parts.items() if path}
                assert client.post(f"/api/v1/{route}", data=form).status_code in (200, 202)
        assert "numba" not in sys.modules
    """
    subprocess.run([sys.executable, "-P", "-c", script, tmp_path], check=True)
