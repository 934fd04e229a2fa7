"""Working memory is used again by its own thread, and by no other."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from meshfield.runtime.scratch import Scratch


def test_a_thread_gets_its_memory_back_cleared_and_aligned():
    scratch = Scratch()
    first = scratch.empty(10, 32)
    first[:] = 7
    second = scratch.zeros(9, 32)
    assert np.shares_memory(first, second)
    assert second.shape == (9, 32)
    assert not second.any()
    larger = scratch.zeros(1000, 3)
    assert larger.shape == (1000, 3)
    assert larger.ctypes.data % 64 == 0


def test_threads_share_none():
    scratch = Scratch()
    ours = scratch.empty(100)
    with ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(scratch.empty, 100).result()
    assert not np.shares_memory(ours, theirs)
