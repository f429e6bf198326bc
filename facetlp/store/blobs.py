"""Blobs: typed MessagePack behind a magic word and a version. Nothing is ever pickled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import lz4.frame
import msgspec
import numpy as np
import zstandard

_HEADER = b"FLP\x01"
_COMPRESSED = b"FLP\x02"  # an LZ4 frame follows, which holds a blob of version 1
_ZSTANDARD = b"FLP\x03"  # likewise, a Zstandard frame
# Digits shrink by their Huffman codes, so a smaller search for repeats loses little and is quicker.
_FEW_MATCHES = zstandard.ZstdCompressionParameters.from_level(1, hash_log=12, window_log=17)
_QUICK = -3  # this level of LZ4 is a quarter quicker on answers than its default, and no larger
_SAMPLES, _SAMPLE_BYTES = 32, 2**11
_ARRAY_KINDS = "biuf"

_T = TypeVar("_T")


class BlobError(Exception):
    """The blob is damaged, or from a later release."""


def dump(value: object) -> bytearray:
    blob = bytearray(_HEADER)
    _encoder.encode_into(value, blob, len(_HEADER))
    return blob


def dump_sparse(value: object) -> bytes | bytearray:
    """Compress a blob if it is largely zeros. SQLite writes any other faster than it shrinks."""
    return _shrunk(dump(value), _COMPRESSED, _compressed, share=0.5)


def dump_compact(value: object) -> bytes | bytearray:
    """Compress digits too. PostgreSQL, which all workers share, spends its time by the byte."""
    compressor = zstandard.ZstdCompressor(compression_params=_FEW_MATCHES)
    return _shrunk(dump(value), _ZSTANDARD, compressor.compress, share=0.8)


def load(blob: bytes | bytearray, kind: type[_T]) -> _T:
    if blob.startswith(_COMPRESSED):
        return load_scratch(memoryview(blob)[len(_COMPRESSED) :], kind)
    if blob.startswith(_ZSTANDARD):
        try:
            blob = zstandard.decompress(memoryview(blob)[len(_ZSTANDARD) :])
        except zstandard.ZstdError as error:
            raise BlobError(str(error)) from error
    if blob[: len(_HEADER)] != _HEADER:
        raise BlobError(f"unknown blob header {bytes(blob[: len(_HEADER)])!r}")
    try:
        return _decoder(kind).decode(memoryview(blob)[len(_HEADER) :])  # type: ignore[arg-type]
    except msgspec.DecodeError as error:
        raise BlobError(str(error)) from error


def expanded_size(head: bytes) -> int:
    """Return the size that a compressed blob with these first bytes has when loaded, or else 0."""
    if head.startswith(_COMPRESSED):
        return int(lz4.frame.get_frame_info(head[len(_COMPRESSED) :])["content_size"])
    if head.startswith(_ZSTANDARD):
        return zstandard.frame_content_size(head[len(_ZSTANDARD) :])
    return 0


def dump_scratch(value: object) -> bytes:
    """Compress the state between steps, which is mostly zeros. Only this release need read it."""
    return _compressed(dump(value))


def load_scratch(blob: bytes | memoryview, kind: type[_T]) -> _T:
    try:
        return load(lz4.frame.decompress(blob), kind)
    except RuntimeError as error:
        raise BlobError(str(error)) from error


def _shrunk(
    blob: bytearray, header: bytes, compress: Callable[[Any], bytes], share: float
) -> bytes | bytearray:
    """Compress a blob if samples from all over it shrink to this share of their size."""
    step = len(blob) // _SAMPLES
    if step <= _SAMPLE_BYTES:
        return blob
    sample = b"".join(blob[at : at + _SAMPLE_BYTES] for at in range(0, len(blob), step))
    return header + compress(blob) if len(compress(sample)) <= share * len(sample) else blob


def _compressed(data: bytes | bytearray) -> bytes:
    return lz4.frame.compress(data, _QUICK, lz4.frame.BLOCKSIZE_MAX4MB)


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in _ARRAY_KINDS:
        raise NotImplementedError(f"a {type(value).__name__} cannot be stored")
    # The dtype's text carries the byte order, so a blob reads the same on any machine.
    cells = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    return value.dtype.str, value.shape, cells


def _decode_numpy(_: type, value: Any) -> Any:
    dtype, shape, cells = value
    if np.dtype(dtype).kind not in _ARRAY_KINDS:
        raise ValueError(f"an array of {dtype} cannot be loaded")
    # The copy is aligned, writable and in native order, as the kernels are compiled for.
    return np.frombuffer(cells, dtype).astype(np.dtype(dtype).newbyteorder("=")).reshape(shape)


@functools.cache
def _decoder(kind: type) -> msgspec.msgpack.Decoder:
    return msgspec.msgpack.Decoder(kind, dec_hook=_decode_numpy)


_encoder = msgspec.msgpack.Encoder(enc_hook=_encode_numpy)
