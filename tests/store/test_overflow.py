"""Large values are kept in parts. The parts are small here, so that the values can be too."""

import random
from dataclasses import replace

import pytest
from sqlalchemy import LargeBinary, func, select

from facetlp.chunks.files import Files, to_chunks
from facetlp.examples.catalog import EXAMPLES
from facetlp.formats.upload import Upload
from facetlp.schema.sweep import Sweep
from facetlp.settings import Limits
from facetlp.store import analyses, batches, leases, overflow, packs, removal, results
from facetlp.store.analyses import Analysis
from facetlp.store.tables import metadata
from tests.store.work import BATCH, claim, finish, submit

FEED = EXAMPLES["feed-prices"]


def test_no_row_holds_a_large_value_and_each_comes_back_whole(database, monkeypatch):
    def longest_values():
        columns = [one for table in metadata.sorted_tables for one in table.c]
        blobs = [one for one in columns if isinstance(one.type, LargeBinary)]
        with database.read() as connection:
            return [connection.scalar(select(func.max(func.length(one)))) or 0 for one in blobs]

    monkeypatch.setattr(overflow, "PART_BYTES", 1000)
    large = random.Random(0).randbytes(12_345)
    files = [Upload.of_path(path) for path in (FEED.model, FEED.scenarios)]
    sweep = to_chunks(Files(files[:1], files[1]), Limits()).sweep
    batches.begin_upload(database, "sweep", BATCH, replace(sweep, file=large.hex()))
    assert results.load_sweep(database, "sweep", Sweep).file == large.hex()
    batch_id, [message] = submit(database, data=large)
    assert results.load_chunk(database, batch_id, 0).data == large

    entries = {leases.PARSED: large, "found-1": large[::-1], "found-10": b"other"}
    [message] = leases.start_round(database, claim(database, message), 1, entries)
    lease = claim(database, message)
    assert {name: leases.saved(database, lease, name) for name in entries} == entries
    assert leases.saved_in_round(database, lease) == {"found-1": large[::-1], "found-10": b"other"}
    assert 1000 <= max(longest_values()) < 1100
    [message] = leases.start_round(database, lease, 1, {})
    assert [leases.saved(database, lease, name) for name in entries] == [large, None, None]

    finish(database, claim(database, message), name=large.hex())
    [pack] = packs.of_batch(database, batch_id)
    assert results.load(database, pack).labels.names == [large.hex()]
    assert list(results.names(database, [pack])) == [[large.hex()]]
    [message] = analyses.request(database, pack, 0, "conflict")
    analyses.finish(database, claim(database, message), Analysis(report=large))
    assert analyses.find(database, pack, 0, "conflict").report == large
    assert max(longest_values()) < 1100

    for one in ("sweep", batch_id):
        removal.hide(database, one)
        removal.purge(database, one)
    assert not any(longest_values())


def test_a_value_whose_parts_are_being_deleted_is_gone_and_not_short(database, monkeypatch):
    monkeypatch.setattr(overflow, "PART_BYTES", 1000)
    batch_id, _ = submit(database, data=bytes(5000))
    with database.write() as connection:
        connection.execute(metadata.tables["overflow"].delete().filter_by(number=3))
    with pytest.raises(overflow.BatchDeleted):
        results.load_chunk(database, batch_id, 0)
