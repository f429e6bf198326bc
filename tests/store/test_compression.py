import random

import pytest

from facetlp.store import blobs, packs, results, sizes
from tests.store.work import claim, finish, submit

DIGITS = ",".join(f"{random.Random(seed).random():.2f}" for seed in range(30_000)).encode()


def test_postgresql_gets_an_ordinary_upload_compressed_and_a_large_one_as_it_is(database):
    for data, is_compressed in ((DIGITS, not database.sqlite), (DIGITS * 50, False)):
        batch_id, _ = submit(database, data=data)
        assert results.load_chunk(database, batch_id, 0).data == data
        stored = sizes.of_input(database, batch_id)
        assert stored < len(data) / 2 if is_compressed else stored > len(data)


def test_compressed_results_count_for_the_memory_that_they_take_when_loaded(database):
    batch_id, [message] = submit(database)
    finish(database, claim(database, message), name="n" * 500_000)
    [pack] = packs.of_batch(database, batch_id)
    assert 500_000 < sizes.of_pack(database, pack) < 510_000


def test_what_would_not_shrink_is_left_and_a_damaged_blob_is_refused():
    noise = random.Random(0).randbytes(200_000)
    assert blobs.dump_compact(noise) == blobs.dump(noise)
    with pytest.raises(blobs.BlobError):
        blobs.load(blobs.dump_compact(DIGITS)[:-9], bytes)
