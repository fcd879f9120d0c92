"""Makes the large data of the benchmarks. The cells come from pbmc_facs, and the rest is made up."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

BLOCK = 5000


def write_h5ad(path: Path, blocks: Iterable[Any], columns: int) -> None:
    """Compressed rows of float32, a block of rows at a time."""
    with h5py.File(path, "w") as file:
        matrix = file.create_group("X")
        data, indices = (
            matrix.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(1 << 18,))
            for name, kind in (("data", "f4"), ("indices", "i4"))
        )
        counts = []
        for block in blocks:
            block.sort_indices()
            for stored, more in ((data, block.data), (indices, block.indices)):
                stored.resize((len(stored) + block.nnz,))
                stored[len(stored) - block.nnz :] = more
            counts.append(np.diff(block.indptr))
        matrix["indptr"] = np.concatenate([[0], np.cumsum(np.concatenate(counts), dtype="i8")])
        shape = len(matrix["indptr"]) - 1, columns
        matrix.attrs.update({"encoding-type": "csr_matrix", "shape": shape})
        for frame, noun, length in zip(("obs", "var"), ("cell", "gene"), shape, strict=True):
            file[f"{frame}/_index"] = np.array([f"{noun}{i}" for i in range(length)], "S")
            file[frame].attrs.update({"encoding-type": "dataframe", "_index": "_index"})


def atlas_blocks(pbmc: Path, rows: int) -> Iterator[Any]:
    """Each cell is the sum of two random cells, thinned to 60%."""
    with h5py.File(pbmc) as file:
        stored = file["X"]
        is_by_rows = stored.attrs["encoding-type"] == "csr_matrix"
        kind = scipy.sparse.csr_array if is_by_rows else scipy.sparse.csc_array
        parts = stored["data"][:].astype("i4"), stored["indices"][:], stored["indptr"][:]
        cells = kind(parts, shape=tuple(stored.attrs["shape"])).tocsr()
    random = np.random.default_rng(0)
    for first in range(0, rows, BLOCK):
        one, other = random.integers(cells.shape[0], size=(2, min(BLOCK, rows - first)))
        block = cells[one] + cells[other]
        block.data = random.binomial(block.data, 0.6)
        block.eliminate_zeros()
        yield block


def write_atlas(path: Path, pbmc: Path, rows: int) -> None:
    write_h5ad(path, atlas_blocks(pbmc, rows), next(atlas_blocks(pbmc, 1)).shape[1])


def write_spectra(path: Path, cube: NDArray[Any], rows: int) -> None:
    """Mixtures of two pixels of a cube whose first mode is the bands, with noise."""
    pixels = cube.reshape(len(cube), -1).T.astype(float)
    random = np.random.default_rng(0)
    one, other = random.integers(len(pixels), size=(2, rows))
    share = random.random((rows, 1))
    mixed = share * pixels[one] + (1 - share) * pixels[other]
    np.save(path, abs(mixed + random.normal(0, 0.01 * pixels.mean(), mixed.shape)))


def write_zipf_tensor(path: Path, shape: tuple[int, ...], entries: int) -> None:
    """Counts of events from 40 topics, each of which ranks the indices of every mode in its own way."""
    random = np.random.default_rng(0)
    topics = np.bincount(random.choice(40, int(1.3 * entries), p=zipf_shares(40, 0.5)))
    cells = np.concatenate([events_of_topic(shape, count, random) for count in topics])
    listed, counts = np.unique(cells, return_counts=True)
    kept = np.sort(random.permutation(len(listed))[:entries])
    columns = [index + 1 for index in np.unravel_index(listed[kept], shape)]
    np.savetxt(path, np.column_stack([*columns, counts[kept]]), "%d")


def zipf_shares(length: int, power: float) -> NDArray[np.float64]:
    weights = np.arange(1.0, length + 1) ** -power
    return np.asarray(weights / weights.sum())


def events_of_topic(shape: tuple[int, ...], count: int, random: np.random.Generator) -> NDArray[np.intp]:
    indices = []
    for length in shape:
        ranking = np.argsort(np.log(np.arange(1, length + 1)) + random.normal(0, 2, length))
        indices.append(ranking[random.choice(length, count, p=zipf_shares(length, 1))])
    return np.asarray(np.ravel_multi_index(indices, shape))


def write_rare_program(path: Path, depth: int, rows: int = 60_000, rare: int = 60) -> NDArray[np.float64]:
    """Counts of eight common cell types and a rare one, sorted by type. Returns their programs."""
    random = np.random.default_rng(1)
    genes, common = 2000, 8
    programs = random.gamma(0.3, 1, (common + 1, genes))
    programs /= programs.sum(axis=1, keepdims=True)
    types = np.sort(np.concatenate([random.integers(common, size=rows - rare), np.full(rare, common)]))
    usage = np.column_stack([random.gamma(0.2, 0.3, (rows, common)), np.zeros(rows)])
    usage[np.arange(rows), types] += 1
    usage *= random.lognormal(np.log(depth), 0.3, (rows, 1)) / usage.sum(axis=1, keepdims=True)
    blocks = (random.poisson(part @ programs) for part in np.array_split(usage, rows // BLOCK + 1))
    write_h5ad(path, map(scipy.sparse.csr_array, blocks), genes)
    return programs
