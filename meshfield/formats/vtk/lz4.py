"""LZ4 blocks, one of ParaView's three compressors, which Python's library lacks."""

import numpy as np

from meshfield.runtime.compiled import jit


def expand(block: memoryview, size: int) -> bytes:
    """At most `size` decoded bytes; none if the block is corrupt."""
    result = np.empty(size, np.uint8)
    return result[: _decode(np.frombuffer(block, np.uint8), result)].tobytes()


@jit
def _length(block: np.ndarray, at: int, length: int) -> tuple[int, int]:
    more = length == 15
    while more and at < len(block):
        length += block[at]
        more = block[at] == 255
        at += 1
    return at, length


@jit
def _decode(block: np.ndarray, result: np.ndarray) -> int:
    at = filled = 0
    while at < len(block):
        token = np.int64(block[at])
        at, literals = _length(block, at + 1, token >> 4)
        if at + literals > len(block) or filled + literals > len(result):
            return 0
        for step in range(literals):
            result[filled + step] = block[at + step]
        at, filled = at + literals, filled + literals
        if at + 2 > len(block):
            break
        distance = np.int64(block[at]) + 256 * np.int64(block[at + 1])
        at, repeats = _length(block, at + 2, token & 15)
        if not 0 < distance <= filled or filled + repeats + 4 > len(result):
            return 0
        for step in range(filled, filled + repeats + 4):
            result[step] = result[step - distance]
        filled += repeats + 4
    return filled
