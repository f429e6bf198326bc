import re

import numpy as np
import pytest

from facetlp.formats.word_kernel import distinct_words


def split(text):
    data = text.encode()
    starts = np.array([word.start() for word in re.finditer(rb"\S+", data)], np.int64)
    return distinct_words(np.frombuffer(data, np.uint8), starts)


@pytest.mark.parametrize("size", [0, 1, 7, 50_000])
def test_each_word_is_listed_once_and_found_again(size):
    text = "".join(np.random.default_rng(size).choice(list("aab1é  \t\n"), size))
    vocabulary, codes = split(text)
    assert vocabulary == list(dict.fromkeys(text.split()))
    assert [vocabulary[code] for code in codes] == text.split()


def test_words_with_one_hash_are_still_told_apart():
    # The hash turns a full circle in 64 letters, so a letter that recurs 64 later cancels itself.
    words = [f"{number:03}{'x' * 61}{number:03}" for number in range(200)] * 2
    vocabulary, codes = split(" ".join(words))
    assert len(vocabulary) > 200
    assert [vocabulary[code] for code in codes] == words
