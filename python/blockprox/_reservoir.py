"""A fair sample of all rows that have come so far, in bounded memory."""

from typing import Any

import numpy as np

from ._arrays import Source, as_scipy
from ._sources import entries_of

# As for the start `sampled`.
_ENTRIES_FOR_A_PARAMETER = 20
_ROWS_FOR_A_COMPONENT = 300


class Reservoir:
    """Each row draws a lot, and those with the lowest stay."""

    def __init__(self, first: Source, rank: int, seed: int | None) -> None:
        rows, columns = first.shape
        entries_in_a_row = max(1.0, first.values.size / max(1, rows))
        self.size = rank * max(
            _ROWS_FOR_A_COMPONENT, int(_ENTRIES_FOR_A_PARAMETER * columns / entries_in_a_row)
        )
        self.column_names = first.names_of(1)
        self.rows: Any = None
        self._lots = np.empty(0)
        self._random = np.random.default_rng(seed or 0)

    def after(self, batch: Source) -> tuple[Any, Any]:
        """The rows and their lots once these have come too. Nothing changes until `keep`."""
        rows: Any = batch.values if batch.indices is None else as_scipy(entries_of(batch))
        lots = np.concatenate([self._lots, self._random.random(batch.shape[0])])
        if isinstance(self.rows, np.ndarray) and batch.indices is None:
            rows = np.concatenate([self.rows, rows])
        elif self.rows is not None:
            import scipy.sparse

            rows = scipy.sparse.vstack([scipy.sparse.csr_array(part) for part in (self.rows, rows)], "csr")
        kept = np.sort(np.argsort(lots)[: self.size])
        return rows[kept], lots[kept]

    def keep(self, rows: Any, lots: Any) -> None:
        self.rows, self._lots = rows, lots
