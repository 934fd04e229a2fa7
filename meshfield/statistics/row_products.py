"""Dot products of sparse kernel rows, at the speed of dense ones where many rows overlap."""

from typing import Any

import numpy as np

from meshfield.runtime.threads import spans

# A dense multiply-add is about this much cheaper than a sparse one.
_DENSE_ADVANTAGE = 60
_DENSE_ENTRIES = 2**22


def row_products(a: Any, b: Any) -> np.ndarray:
    """``a @ b.T`` as a dense array, for two CSR matrices.

    >>> rows = csr_array([[1.0, 0.0, 2.0], [0.0, 3.0, 1.0]])
    >>> row_products(rows, rows).tolist()
    [[5.0, 2.0], [2.0, 10.0]]
    """
    used = np.zeros(b.shape[1], bool)
    used[b.indices] = True
    columns = np.flatnonzero(used)
    a, b = (_transposed_columns(rows, columns) for rows in (a, b))
    work = np.diff(a.indptr).astype(np.int64) * np.diff(b.indptr)
    crowded = work * _DENSE_ADVANTAGE > a.shape[1] * b.shape[1]
    light, heavy = np.flatnonzero((work > 0) & ~crowded), np.flatnonzero(crowded)
    product = (a[light].T @ b[light]).toarray(order="C")
    for span in spans(len(heavy), max(_DENSE_ENTRIES // max(*product.shape, 1), 64)):
        product += a[heavy[span]].toarray().T @ b[heavy[span]].toarray()
    return product


def _transposed_columns(rows: Any, columns: np.ndarray) -> Any:
    return rows[:, columns].astype(np.float64, copy=False).T.tocsr()
