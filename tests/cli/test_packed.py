"""Packed data gives what plain data gives, wherever its chunks are kept."""

import bz2
import json
import os
import re
import resource
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import (
    HAS_MPI,
    IS_SANITIZED,
    MPIRUN,
    column,
    factors,
    limited,
    on_file,
    planted,
    result,
    wait_until,
)

# Enough for several chunks. One row and one column are empty.
COUNTS = planted((900, 70), 4, mean=0.6)
COUNTS[5] = COUNTS[:, 7] = 0
CUBE = planted((40, 30, 25), 3)
SHORT = ["--rank", 3, "--iterations", 6]


def put_sparse(group, array, layout, **options):
    sparse = scipy.sparse.csr_array(array).asformat(layout)
    for part in ("data", "indices", "indptr"):
        group.create_dataset(part, data=getattr(sparse, part), **options)


def save_h5ad(path, array, layout="csr", **options):
    with h5py.File(path, "w") as file:
        put_sparse(file.create_group("X"), array, layout, **options)
        file["X"].attrs.update({"encoding-type": f"{layout}_matrix", "shape": array.shape})
        for frame, length in zip(("obs", "var"), array.shape, strict=True):
            file[f"{frame}/names"] = np.array([f"{frame}{i}" for i in range(length)], "S")
            file[frame].attrs["_index"] = "names"


def save_10x(path):
    with h5py.File(path, "w") as file:
        put_sparse(file.create_group("matrix"), COUNTS.astype("i4"), "csr")
        file["matrix/shape"] = COUNTS.T.shape
        file["matrix/barcodes"] = np.array([f"cell{i}" for i in range(900)], "S")
        file["matrix/features/name"] = np.array([f"gene{i}" for i in range(70)], "S")


def save_hdf5(path, array, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("values", data=array, **options)


def save_envi(path, interleave):
    order = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave]
    path.with_suffix(".img").write_bytes(CUBE.transpose(order).astype("<f4").tobytes())
    path.write_text(
        f"ENVI\nsamples = 30\nlines = 40\nbands = 25\ndata type = 4\n"
        f"interleave = {interleave}\nbyte order = 0\n"
    )


def save_tns(path, array):
    cells = np.argwhere(array)
    np.savetxt(path, np.column_stack([cells + 1, array[array != 0]]), "%d")


def with_gaps(array):
    return np.where(np.random.default_rng(1).random(array.shape) < 0.1, np.nan, array)


FILES = {
    "rows.h5ad": lambda path: save_h5ad(path, COUNTS.astype("f4"), compression="gzip"),
    "columns.h5ad": lambda path: save_h5ad(path, COUNTS * 300, "csc"),
    "fractions.h5ad": lambda path: save_h5ad(path, COUNTS / 7),
    "10x.h5": save_10x,
    "dense.h5": lambda path: save_hdf5(path, COUNTS / 3, chunks=(400, 20), compression="gzip"),
    "rows.npy": lambda path: np.save(path, COUNTS / 3),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(CUBE.astype("f4"))),
    "gaps.npy": lambda path: np.save(path, with_gaps(COUNTS)),
    "signed.npy": lambda path: np.save(path, COUNTS - 1),
    "bsq.hdr": lambda path: save_envi(path, "bsq"),
    "bil.hdr": lambda path: save_envi(path, "bil"),
    "bip.hdr": lambda path: save_envi(path, "bip"),
    "list.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(COUNTS)),
    "table.csv": lambda path: np.savetxt(path, COUNTS, delimiter=","),
    "events.tns": lambda path: save_tns(path, planted((40, 30, 25), 3, mean=0.7)),
    "four.tns": lambda path: save_tns(path, planted((20, 12, 9, 10), 3, mean=2)),
}


def assert_same_numbers(found, expected, place=""):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), place
        for key in expected:
            assert_same_numbers(found[key], expected[key], f"{place}/{key}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_same_numbers(one, other, place)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-5), place
    else:
        assert found == expected, place


def assert_same_fit(found, expected):
    objectives = [column(folder / "trace.csv", "objective") for folder in (found, expected)]
    np.testing.assert_allclose(*objectives, rtol=1e-8)
    for one, other in zip(factors(found), factors(expected), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6 * abs(other).max())


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *((name, "") for name in FILES if name not in ("gaps.npy", "signed.npy")),
        ("rows.h5ad", "--loss kl"),
        ("rows.h5ad", "--loss kl --scale counts"),
        ("rows.h5ad", "--loss huber"),
        ("rows.h5ad", "--sparsity 0.6"),
        ("rows.h5ad", "--scale counts --most-variable 40"),
        ("rows.h5ad", "--transpose --drop-rows 3:40"),
        ("rows.h5ad", "--storage dense"),
        ("rows.h5ad", "--holdout 0.1"),
        ("rows.h5ad", "--holdout 0.2 --holdout-by groups"),
        ("rows.h5ad", "--holdout 0.2 --holdout-by groups --loss kl"),
        ("rows.h5ad", "--missing unlisted --holdout 0.1"),
        ("rows.h5ad", "--missing-value 3 --missing mask"),
        ("rows.h5ad", "--weights weights.npy"),
        ("rows.h5ad", "--solver mu"),
        ("rows.h5ad", "--solver spring"),
        ("rows.h5ad", "--term 2=smooth"),
        ("rows.npy", "--loss kl"),
        ("rows.npy", "--scale sd --storage sparse"),
        ("rows.npy", "--holdout 0.2 --holdout-by groups"),
        ("rows.npy", "--model robust_pca --solver palm"),
        ("gaps.npy", "--missing mask"),
        ("gaps.npy", "--missing mask --loss huber --weights weights.npy"),
        ("signed.npy", "--abs"),
        ("bsq.hdr", "--unfold 1,2"),
        ("fortran.npy", "--unfold 3,1"),
        ("fortran.npy", "--loss kl"),
        ("fortran.npy", "--model tucker"),
        ("events.tns", "--loss kl"),
        ("events.tns", "--loss negative_binomial"),
    ],
)
def test_a_packed_fit_is_the_plain_one(blockprox, tmp_path, name, flags):
    FILES[name](tmp_path / name)
    np.save(tmp_path / "weights.npy", np.arange(900) % 4)
    short = (
        SHORT if "--model" not in flags else [*SHORT[2:], *([] if "pca" in flags else ["--rank", "3,3,3"])]
    )
    for out, more in (("plain", []), ("packed", ["--packed"])):
        blockprox("fit", name, *short, *flags.split(), *more, "--out", out)
    assert_same_fit(tmp_path / "packed", tmp_path / "plain")
    plain, packed = (result(tmp_path / out) for out in ("plain", "packed"))
    assert packed["options"]["data"]["packed"]
    assert "packed" not in plain["options"]["data"]
    assert_same_numbers(packed["figures"], plain["figures"])
    findings = [json.loads((tmp_path / out / "findings.json").read_text()) for out in ("packed", "plain")]
    assert_same_numbers(*findings)


def save_large(path, rows=6000):
    """Its chunks take more than a quarter of 8M, so some wait on disk."""
    save_h5ad(path, planted((rows, 400), 4, mean=1) / 3)


@pytest.mark.parametrize("flags", ["", "--loss kl", "--sparsity 0.6"])
def test_neither_memory_nor_threads_change_a_bit(blockprox, tmp_path, flags):
    save_large(tmp_path / "a.h5ad")
    ways = {"held": ["--packed", "--threads", 1], "spilled": ["--memory", "8M", "--threads", 3]}
    for out, way in ways.items():
        blockprox("fit", "a.h5ad", *SHORT, *flags.split(), *way, "--out", out)
    for held, spilled in zip(*(factors(tmp_path / out) for out in ways), strict=True):
        assert held.tobytes() == spilled.tobytes()


def shuffled(array):
    """Its entries in no order, with a few cells listed twice."""
    listed = scipy.sparse.coo_array(array)
    order = np.random.default_rng(0).permutation(listed.nnz + 50) % listed.nnz
    return scipy.sparse.coo_array((listed.data[order], np.array(listed.coords)[:, order]), array.shape)


def save_10x_folder(path, array):
    path.mkdir()
    scipy.io.mmwrite(path / "matrix.mtx", shuffled(array.T))
    for name, count in zip(("barcodes", "genes"), array.shape, strict=True):
        (path / f"{name}.tsv").write_text("".join(f"{name}{i}\t{name}{i}\n" for i in range(count)))


def save_libsvm(path, array):
    lines = (" ".join(["1", *(f"{j + 1}:{row[j]}" for j in np.flatnonzero(row))]) for row in array)
    path.write_text("\n".join(lines))


LISTS = {
    "a.mtx": lambda path, array: scipy.io.mmwrite(path, shuffled(array)),
    "a.tns": lambda path, array: save_tns(path, array.reshape(len(array), 20, -1)),
    "a.svm": save_libsvm,
    "10x": save_10x_folder,
    "coo.npz": lambda path, array: scipy.sparse.save_npz(path, shuffled(array)),
    "csr.npz": lambda path, array: scipy.sparse.save_npz(path, scipy.sparse.csr_array(array)),
    "csc.npz": lambda path, array: scipy.sparse.save_npz(path, scipy.sparse.csc_array(array)),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_that_waits_on_disk_gives_the_same_bits(blockprox, tmp_path, name):
    """Unpacked, its entries take more than 4M."""
    LISTS[name](tmp_path / name, planted((2000, 400), 4, mean=2))
    blockprox("fit", name, *SHORT, "--packed", "--out", "held")
    assert "read whole" not in blockprox("fit", name, *SHORT, "--memory", "4M", "--out", "piled").stderr
    assert result(tmp_path / "piled")["data_checksum"] == result(tmp_path / "held")["data_checksum"]


@pytest.mark.skipif(IS_SANITIZED, reason="a sanitizer takes memory of its own")
def test_a_list_keeps_to_the_memory(blockprox, tmp_path):
    """Unpacked, its 12 million entries take 190 MB, and as much again to be sorted."""
    columns = (f"@ {j} {j % 7 + 1}\n" for j in range(1, 2001))
    row = "".join(columns)
    with open(tmp_path / "a.mtx", "w") as file:
        file.write("%%MatrixMarket matrix coordinate integer general\n6000 2000 12000000\n")
        file.writelines(row.replace("@", str(i)) for i in range(6000, 0, -1))
    peak = ["time", "-f", "%M", "-o", "peak"]
    blockprox("fit", "a.mtx", *SHORT, "--memory", "150M", "--threads", 2, prefix=peak)
    assert int((tmp_path / "peak").read_text()) < 150 * 1024


def test_a_table_past_the_memory_says_so(blockprox, tmp_path):
    np.savetxt(tmp_path / "a.csv", planted((2000, 400), 4, mean=2), "%d", ",")
    assert "more than --memory" in blockprox("fit", "a.csv", *SHORT, "--memory", "4M").stderr


def test_a_file_that_changes_while_it_is_read_is_refused(blockprox, tmp_path):
    save_large(tmp_path / "a.h5ad", 20_000)

    def is_refused():
        process = blockprox.start("fit", "a.h5ad", *SHORT, "--memory", "8M", "--force")
        while process.poll() is None:
            os.utime(tmp_path / "a.h5ad", ns=(0, time.monotonic_ns()))
        return "a.h5ad: changed while it was read" in process.communicate()[1] and process.returncode == 2

    wait_until(is_refused)


def test_a_long_read_and_a_long_run_show_the_time_left(blockprox, tmp_path):
    with bz2.open(tmp_path / "a.npy.bz2", "wb", 1) as file:
        np.save(file, np.random.default_rng(0).random((8000, 150)))
    endless = ["--tolerance", 0, "--iterations", 10**6, "--seconds", 2, "--solver", "palm"]
    shown = blockprox.on_a_terminal("fit", "a.npy.bz2", "--rank", 3, "--memory", "100M", *endless)
    assert re.search(r"reading a.npy.bz2: \d+%, about \d+ s left", shown)
    assert set(re.findall(r"iteration \d+.*?, at most (\d+) s left", shown)) == {"1", "2"}


def test_a_survey_of_plain_data_goes_on_where_the_data_would_be_packed(blockprox, tmp_path):
    """Earlier releases never packed it."""
    save_h5ad(tmp_path / "a.h5ad", np.tile(planted((4000, 200), 12, mean=1), (15, 1)))
    survey = ["survey", "a.h5ad", "--ranks", "2:3", "--iterations", 1, "--restarts", 1, "--out", "s"]
    blockprox(*survey, "--no-packed")
    assert "2 of 2 ranks finished earlier" in blockprox(*survey).stderr


def test_transform_export_and_survey_take_memory(blockprox, tmp_path):
    save_large(tmp_path / "a.h5ad")
    blockprox("fit", "a.h5ad", *SHORT, "--out", "fit")
    for out, more in (("plain", []), ("packed", ["--memory", "12M"])):
        blockprox("transform", "fit", "a.h5ad", "--out", out, *more)
        blockprox("survey", "a.h5ad", "--ranks", "2:3", "--iterations", 4, "--out", f"{out}-survey", *more)
        for what in ("residuals", "misfit"):
            blockprox("export", "fit", what, "--out", f"{out}-{what}.npy", *more)
    assert_same_fit(tmp_path / "packed", tmp_path / "plain")
    for what in ("residuals", "misfit"):
        np.testing.assert_allclose(
            *(np.load(tmp_path / f"{out}-{what}.npy") for out in ("packed", "plain")), 1e-9
        )
    surveys = [
        column(tmp_path / f"{out}-survey/survey.csv", "holdout_loss_per_cell") for out in ("packed", "plain")
    ]
    np.testing.assert_allclose(*surveys, rtol=1e-7)


def test_an_experiment_takes_memory(blockprox, tmp_path):
    save_large(tmp_path / "a.h5ad")
    blockprox.run(on_file("a.h5ad"))
    (tmp_path / "out").rename(tmp_path / "plain")
    blockprox.run('memory = "8M"\nseeds = 2\n' + on_file("a.h5ad"), "--jobs", 2)
    assert_same_fit(blockprox.run_folder(), tmp_path / "plain/runs/abpl_plus/seed-0")


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
@pytest.mark.parametrize("name", ["rows.h5ad", "columns.h5ad", "rows.npy", "fortran.npy", "bsq.hdr"])
@pytest.mark.parametrize("loss", ["squared", "kl"])
def test_each_process_packs_its_slab(blockprox, tmp_path, name, loss):
    FILES[name](tmp_path / name)
    fit = ["fit", name, *SHORT, "--loss", loss, "--start", "scaled_uniform"]
    blockprox(*fit, "--out", "one")
    blockprox(*fit, "--packed", "--distribute", "data", "--out", "two", prefix=[*MPIRUN.split(), "-n", 2])
    assert_same_fit(tmp_path / "two", tmp_path / "one")


@pytest.mark.skipif(IS_SANITIZED, reason="a sanitizer takes memory of its own")
def test_the_memory_is_kept_to(blockprox, tmp_path):
    """The file takes 320 MB."""
    data = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", float, (80_000, 500))
    data.reshape(40, 2000, 500)[:] = planted((2000, 500), 3)
    data.flush()
    # A child of this process would start with all of its memory.
    blockprox(
        "fit", "a.npy", *SHORT, "--memory", "150M", "--threads", 2, prefix=["time", "-f", "%M", "-o", "peak"]
    )
    assert int((tmp_path / "peak").read_text()) < 150 * 1024


def test_too_little_memory_is_refused(blockprox, tmp_path):
    save_large(tmp_path / "a.h5ad")
    assert "--memory leaves" in blockprox.refusal("fit", "a.h5ad", "--rank", 100, "--memory", "4M")
    assert "400M or 2G" in blockprox.refusal("fit", "a.h5ad", "--rank", 3, "--memory", "400")


def test_the_temporary_copy_never_has_a_name(blockprox, tmp_path):
    save_large(tmp_path / "a.h5ad")
    (tmp_path / "scratch").mkdir()
    blockprox.environment["TMPDIR"] = str(tmp_path / "scratch")
    fit = ["fit", "a.h5ad", "--rank", 3, "--memory", "8M", "--out", "f"]
    process = blockprox.start(*fit, "--tolerance", 0, "--iterations", 10**6, "--checkpoint", 0.1)
    wait_until((tmp_path / "f/checkpoint/result.json").exists)
    opened = [os.readlink(link) for link in Path(f"/proc/{process.pid}/fd").iterdir()]
    process.send_signal(signal.SIGKILL)
    process.communicate()
    assert any(str(tmp_path / "scratch") in name for name in opened)
    assert not list((tmp_path / "scratch").iterdir())

    # A disk that fills ends the next try, and leaves the checkpoint for the one after.
    assert "set TMPDIR" in blockprox.refusal(*fit, "--resume", **limited(resource.RLIMIT_FSIZE, 10**6))
    done = result(tmp_path / "f/checkpoint")["iterations"]
    assert "from iteration" in blockprox(*fit, "--resume", "--tolerance", 0, "--iterations", done + 2).stderr


def test_a_stored_checksum_still_holds(blockprox, tmp_path):
    """Results keep it, so the cuts and the bytes of the chunks must stay as they are."""
    cells = np.arange(300 * 3000).reshape(300, 3000)
    save_h5ad(tmp_path / "a.h5ad", (cells * cells % 11 * (cells % 7 == 0)).astype(float))
    np.save(tmp_path / "a.npy", cells / 8)
    for name, checksum in (
        ("a.h5ad", "95b75cac1bf89d4cca7d8ff8fcf3d7d7"),
        ("a.npy", "036b8a313cd42caa55bca93c52a8b8f0"),
    ):
        blockprox("fit", name, *SHORT, "--packed", "--out", "f", "--force")
        assert result(tmp_path / "f")["data_checksum"] == checksum


@pytest.mark.parametrize("earlier", ["", "--no-packed --start nndsvd", "--tolerance 1e-5"])
def test_a_large_fit_goes_on_as_it_began(blockprox, tmp_path, earlier):
    """The second is how earlier releases began it."""
    save_h5ad(tmp_path / "a.h5ad", np.tile(planted((4000, 200), 12, mean=1), (15, 1)))
    fit = ["fit", "a.h5ad", "--rank", 12, "--out", "f"]
    blockprox(*fit, "--iterations", 1, *earlier.split())
    began = result(tmp_path / "f")["options"]
    assert began["start"]["plugin"] == ("nndsvd" if "nndsvd" in earlier else "sampled")
    assert "from iteration 1" in blockprox(*fit, "--resume", "--iterations", 3).stderr
    ended = result(tmp_path / "f")["options"]
    assert [ended[part] for part in ("start", "solver")] == [began[part] for part in ("start", "solver")]
