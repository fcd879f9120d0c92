"""Whole commands on large data: reading, the fit, its findings, its files and its report."""

import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import large_data
import numpy as np
import scipy.sparse
from program import JASPER, SCRATCH, Run, find, print_table, with_peak
from sklearn.decomposition import MiniBatchNMF


def timed(label: str, out: str, *arguments: object) -> list[object]:
    began = time.perf_counter()
    peak = with_peak(*arguments, "--out", SCRATCH / out, "--force")
    seconds, result = time.perf_counter() - began, Run(SCRATCH / out).result
    return [label, seconds, round(peak), result["figures"]["passes"], f"{result['objective']:.7g}"]


def mini_batches(path: Path, rank: int) -> list[object]:
    """Its time leaves out reading."""
    with h5py.File(path) as file:
        stored = file["X"]
        # Offsets of 64 bits would make SciPy widen the indices too, at the peer's cost.
        parts = stored["data"][:], stored["indices"][:], stored["indptr"][:].astype("i4")
        data = scipy.sparse.csr_array(parts, shape=tuple(stored.attrs["shape"]))
    began = time.perf_counter()
    peer = MiniBatchNMF(rank, random_state=0)
    w = peer.fit_transform(data).astype(float)
    seconds, h = time.perf_counter() - began, peer.components_.astype(float)
    squares = np.square(data.data).sum(dtype=float) - 2 * np.vdot(data @ h.T, w) + np.vdot(w.T @ w, h @ h.T)
    return ["The atlas, by scikit-learn's `MiniBatchNMF`", seconds, "", "", f"{squares / 2:.7g}"]


def cells() -> Iterator[list[object]]:
    atlas, pbmc = SCRATCH / "atlas.h5ad", find("pbmc_facs.h5ad")
    large_data.write_atlas(atlas, pbmc, 150_000)
    yield timed("The atlas, 20", "fit", "fit", atlas, "--rank", 20)
    for flags in ("--memory 400M", "--sparsity 0.3"):
        yield timed(f"With `{flags}`", "fit", "fit", atlas, "--rank", 20, *flags.split())
    yield mini_batches(atlas, 20)
    large_data.write_atlas(atlas, pbmc, 40_000)
    for loss, rank in (("kl", 10), ("squared", 20)):
        yield timed(
            f"Its first 40,000 rows under `{loss}`, {rank}",
            "fit",
            "fit",
            atlas,
            "--rank",
            rank,
            "--loss",
            loss,
        )
        yield timed("`transform` of those", "transform", "transform", SCRATCH / "fit", atlas)
    large_data.write_atlas(atlas, pbmc, 1_000_000)
    yield timed(
        "A million such cells with `--memory 2G`, 20", "fit", "fit", atlas, "--rank", 20, "--memory", "2G"
    )
    atlas.unlink()
    yield timed("20 restarts of pbmc_facs, 8", "fit", "fit", pbmc, "--rank", 8, "--restarts", 20)


def others() -> Iterator[list[object]]:
    spectra, tensor = SCRATCH / "spectra.npy", SCRATCH / "events.tns"
    large_data.write_spectra(spectra, JASPER.load(), 500_000)
    yield timed("500,000×198 spectra, 8", "fit", "fit", spectra, "--rank", 8)
    yield timed("`transform` of those", "transform", "transform", SCRATCH / "fit", spectra)
    large_data.write_zipf_tensor(tensor, (12_000, 9000, 28_000), 10_000_000)
    yield timed("A tensor of 10 million counts, 16", "fit", "fit", tensor, "--rank", 16)


def rare_programs() -> Iterator[list[object]]:
    for depth in (400, 1000, 2000, 4000):
        rare = large_data.write_rare_program(SCRATCH / "rare.h5ad", depth)[-1]
        cosines = []
        for loss in ("squared", "kl"):
            timed("", "fit", "fit", SCRATCH / "rare.h5ad", "--rank", 9, "--loss", loss)
            found = Run(SCRATCH / "fit").factors()[1]
            cosines.append(max(found @ rare / np.linalg.norm(found, axis=1)) / np.linalg.norm(rare))
        yield [depth, *cosines]


def main() -> None:
    header = ["Work, rank", "Time (s)", "Peak memory (MB)", "Passes", "J"]
    print_table("Large data", header, (row for rows in (cells(), others()) for row in rows))
    print_table("The cosine of a rare program", ["Counts in a cell", "`squared`", "`kl`"], rare_programs())
