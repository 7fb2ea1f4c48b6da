"""Features as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import OptaError

KINDS = ("point", "line", "polygon")
_BATCH_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    """Columns of numbers or text, and one geometry for each row.

    `geometry` is (n, 2) for points. For the `kind` "line" or "polygon" it is (n, k, 2) or a list
    of (k, 2); a ring need not be closed. NaN is null, and a geometry with NaN in it is too.
    """

    crs_wkt: str
    columns: dict[str, np.ndarray]
    geometry: np.ndarray | Sequence[np.ndarray]
    kind: str = "point"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise OptaError(f"The kind of geometry is one of {', '.join(KINDS)}, not {self.kind}.")
        if len(self) and np.ndim(self.geometry[0]) != (1 if self.kind == "point" else 2):
            raise OptaError(f"The geometry does not have the shape of {self.kind}s.")
        for name, values in self.columns.items():
            if len(values) != len(self):
                raise OptaError(f"The column {name} has {len(values)} rows, not {len(self)}.")

    def __len__(self) -> int:
        return len(self.geometry)

    def batches(self) -> Iterator[Table]:
        """Runs of rows whose geometry is one array (n, k, 2), or (n, 2), with rings closed."""
        changes = []
        if not isinstance(self.geometry, np.ndarray):
            changes = (np.flatnonzero(np.diff([len(g) for g in self.geometry])) + 1).tolist()
        starts = sorted({*range(0, len(self), _BATCH_ROWS), *changes})
        for start, end in zip(starts, [*starts[1:], len(self)]):
            geometry = np.asarray(self.geometry[start:end], float)
            if self.kind == "polygon" and not np.array_equal(geometry[:, 0], geometry[:, -1]):
                geometry = np.concatenate([geometry, geometry[:, :1]], axis=1)
            columns = {name: np.asarray(v[start:end]) for name, v in self.columns.items()}
            yield replace(self, columns=columns, geometry=geometry)

    def placed(self) -> np.ndarray:
        """Of a batch: the rows that have a geometry."""
        return np.isfinite(self.geometry).reshape(len(self), -1).all(axis=1)


def plain_values(column: np.ndarray) -> list[Any]:
    """A column as Python's int, float and str, with None for null."""
    if column.dtype.kind in "biu":
        return column.astype(np.int64).tolist()
    if column.dtype.kind == "f":
        return np.where(np.isfinite(column), column.astype(object), np.array(None)).tolist()
    # A file name that is not valid Unicode must not fail the write.
    texts = {v: str(v).encode(errors="replace").decode() for v in set(column.tolist()) - {None}}
    return [texts.get(value) for value in column.tolist()]
