"""Sparse matrices put together from rows of terms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.interface import Array

Index = NDArray[np.intp]
Term = tuple[ArrayLike, Index]
"""Coefficients and the variables that they multiply; the variable −1 stands for zero."""


class Rows:
    def __init__(self) -> None:
        self.count = 0
        self._entries: list[tuple[Index, Index, Array]] = []
        self._values: list[Array] = []

    def add(self, where: NDArray[np.bool_], value: ArrayLike, *terms: Term) -> Index:
        """A row Σ terms, with `value` on its right side, for each true entry of `where`. Returns their numbers."""
        rows = np.full(where.shape, -1)
        rows[where] = self.count + np.arange(where.sum())
        self.count += int(where.sum())
        self._values.append(np.broadcast_to(value, where.shape)[where].astype(float))
        self.extend(rows, *terms)
        return rows

    def extend(self, rows: Index, *terms: Term) -> None:
        for coefficients, variables in terms:
            r, c, v = np.broadcast_arrays(rows, variables, coefficients)
            used = (r >= 0) & (c >= 0) & (v != 0)
            self._entries.append((r[used], c[used], v[used]))

    def matrix(self, variables: int) -> Any:
        from scipy import sparse

        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return sparse.csc_matrix((values.astype(float), (rows, columns)), shape=(self.count, variables))

    def values(self) -> Array:
        return np.concatenate(self._values)
