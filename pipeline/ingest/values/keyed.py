"""Hashes that only the holder of a key can repeat. A plain hash of a telephone number is soon reversed."""

import numpy as np

from .cells import Array

KEY_BYTES = 16
# SipHash-2-4 (Aumasson and Bernstein, 2012) starts from the letters "somepseudorandomlygeneratedbytes".
_START = np.frombuffer(b"somepseudorandomlygeneratedbytes", ">u8").astype(np.uint64)
_LAST_WORD = np.uint64(8 << 56)  # holds the length of the message, which is always eight bytes


def keyed(hashes: Array, key: bytes) -> Array:
    """The SipHash-2-4 of each 64-bit value. A 0 means that there is no id, and stays."""
    halves = np.frombuffer(key, "<u8")
    v0, v1, v2, v3 = (np.full(len(hashes), word) for word in _START ^ np.tile(halves, 2))

    def rotate(word: Array, bits: int) -> None:
        carried = word >> np.uint64(64 - bits)
        word <<= np.uint64(bits)
        word |= carried

    def stir(rounds: int) -> None:
        for _ in range(rounds):
            for into, word, bits in ((v0, v1, 13), (v2, v3, 16), (v2, v1, 17), (v0, v3, 21)):
                into += word
                rotate(word, bits)
                word ^= into
                if bits in (13, 17):
                    rotate(into, 32)

    for message in (hashes.view(np.uint64), _LAST_WORD):
        v3 ^= message
        stir(2)
        v0 ^= message
    v2 ^= np.uint64(0xFF)
    stir(4)
    return np.where(hashes == 0, 0, (v0 ^ v1 ^ v2 ^ v3).view(np.int64))
