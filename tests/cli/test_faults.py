"""Files that lie, memory and disks that run out, and signals. Nothing that was stored may be lost."""

import io
import json
import resource
import signal
import struct

import numpy as np
import pytest
import scipy.io
from support import (
    EXPERIMENT,
    FIXTURES,
    IS_SANITIZED,
    column,
    factors,
    finished_files,
    limited,
    result,
    wait_until,
)

MATRIX = np.random.default_rng(0).random((40, 30))
BANNER = "%%MatrixMarket matrix coordinate real general\n"
SLOW_FIT = ["fit", "a.npy", "--rank", 8, "--solver", "saboteur", "--out", "f"]


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def mat(**options):
    file = io.BytesIO()
    scipy.io.savemat(file, {"A": MATRIX}, **options)
    return file.getvalue()


def with_shape(content, *shape):
    return content.replace(struct.pack("<2i", *MATRIX.shape), struct.pack("<2i", *shape), 1)


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]


LIARS = {
    "npy too large": (npy_header((10**6, 10**6)) + bytes(64), "more than the file holds"),
    "npy cut": (npy_header((4, 4)) + bytes(100), "truncated"),
    "mtx too large": (BANNER + "9 9 4000000000\n1 1 1\n", "more than the file can hold"),
    "mtx cut": (BANNER + "9 9 3\n1 1 1\n2 2 2\n", "announces 3 entries, but the file has 2"),
    "mtx index": (BANNER + "9 9 1\n1 10 1\n", "a:3: index 2 is 10, out of the range 1 to 9"),
    "mtx dimension": (BANNER + "9 99999999999 1\n1 1 1\n", "past the limit"),
    "huge factors": (BANNER + "4000000000 4000000000 1\n1 1 1\n", "of memory"),
    "toolbox too large": ("tensor\n3\n9999 9999 9999\n1\n", "more than the file can hold"),
    "mat cut": (mat()[:-50], "ends inside a variable"),
    "mat too large": (with_shape(mat(), 10**5, 10**5), "damaged"),
    "mat a little too large": (with_shape(mat(), 41, 30), "an array of 1230 cells has 1200 values"),
    "mat 4 too large": (with_shape(mat(format="4"), 10**5, 10**5), "damaged"),
    "mat 4 cut": (mat(format="4")[:-50], "ends inside a variable"),
    "mat 7 cut": (mat(do_compression=True)[:-50], "ends inside a variable"),
    "mat 7 damaged": (flipped(mat(do_compression=True), 5000), "damaged"),
}


@pytest.fixture(autouse=True)
def data(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX)


def memory_cap():
    return {} if IS_SANITIZED else limited(resource.RLIMIT_AS, 1_500_000_000)


@pytest.mark.parametrize("name", LIARS)
def test_a_file_that_lies_is_refused_under_a_memory_cap(blockprox, tmp_path, name):
    content, message = LIARS[name]
    (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
    assert message in blockprox.refusal("fit", "a", "--rank", 2, "--threads", 2, **memory_cap())


@pytest.mark.skipif(IS_SANITIZED, reason="the sanitizers cannot run under a memory cap")
def test_what_is_too_large_for_memory_is_refused_before_any_work(blockprox, tmp_path):
    with open(tmp_path / "large.npy", "wb") as file:
        file.truncate(file.write(npy_header((20_000, 20_000))) + 8 * 20_000**2)
    fit = ["fit", "large.npy", "--rank", 2]
    assert "needs 3.2 GB of memory" in blockprox.refusal(*fit, "--no-packed", **memory_cap())
    # In chunks, it is read to its end.
    assert "all zeros" in blockprox.refusal(*fit, **memory_cap())
    assert "of memory" in blockprox.refusal("fit", "a.npy", "--rank", 20_000, **memory_cap())
    assert not (tmp_path / "results").exists()


def test_an_unwritable_folder_is_found_before_solving(blockprox):
    error = blockprox.refusal("fit", "a.npy", "--rank", 2, "--out", "a.npy/f")
    assert error.startswith("a.npy/f: cannot be made a folder")


def test_other_results_are_not_overwritten_without_force(blockprox, tmp_path):
    blockprox("fit", "a.npy", "--rank", 2, "--out", "out")
    assert "--force" in blockprox.refusal("fit", "a.npy", "--rank", 3, "--out", "out")
    assert "--force" in blockprox.run(EXPERIMENT, code=2).stderr
    assert factors(tmp_path / "out")[0].shape == (40, 2)
    blockprox("fit", "a.npy", "--rank", 3, "--out", "out", "--force")
    assert factors(tmp_path / "out")[0].shape == (40, 3)


def test_a_full_disk_leaves_earlier_results_whole(blockprox, tmp_path):
    blockprox.run(EXPERIMENT)
    before = finished_files(tmp_path / "out")
    full = limited(resource.RLIMIT_FSIZE, 8000)
    done = blockprox.run(EXPERIMENT, "--set", "stop.iterations=2000", "--force", code=1, **full)
    assert "trace.csv: cannot be written" in done.stderr
    assert finished_files(tmp_path / "out") == before
    assert len(column(blockprox.run_folder() / "trace.csv", "objective")) == 21
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.parametrize("extension", ["npy", "npz", "mat", "csv", "mtx.gz"])
def test_convert_on_a_full_disk_leaves_the_old_file(blockprox, tmp_path, extension):
    (tmp_path / f"b.{extension}").write_text("old")
    done = blockprox(
        "convert", "a.npy", f"b.{extension}", "--force", code=1, **limited(resource.RLIMIT_FSIZE, 5000)
    )
    assert "cannot be written" in done.stderr
    assert (tmp_path / f"b.{extension}").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def start_slow_fit(blockprox):
    """Returns once it has a checkpoint."""
    blockprox.environment["SABOTEUR_DAWDLES"] = "1"
    process = blockprox.start(*SLOW_FIT, "--checkpoint", 0.1)
    wait_until((blockprox.folder / "f/checkpoint/result.json").exists)
    del blockprox.environment["SABOTEUR_DAWDLES"]
    return process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_present_factors(blockprox, tmp_path, number):
    process = start_slow_fit(blockprox)
    process.send_signal(number)
    process.communicate()
    assert process.returncode == 130
    stored = result(tmp_path / "f")
    w, v = factors(tmp_path / "f")
    assert stored["status"] == "interrupted"
    assert stored["objective"] == pytest.approx(np.linalg.norm(MATRIX - w @ v) ** 2 / 2)
    assert column(tmp_path / "f/trace.csv", "objective")[-1] == stored["objective"]


def test_a_killed_fit_goes_on_from_its_checkpoint(blockprox, tmp_path):
    process = start_slow_fit(blockprox)
    process.kill()
    process.communicate()
    saved = column(tmp_path / "f/checkpoint/trace.csv", "seconds")
    assert "--resume" in blockprox.refusal(*SLOW_FIT)
    assert "cannot be resumed" in blockprox.refusal(*SLOW_FIT, "--resume", "--seed", 1)
    assert f"from iteration {len(saved) - 1}" in blockprox(*SLOW_FIT, "--resume").stderr
    blockprox(*SLOW_FIT[:-1], "undisturbed")
    np.testing.assert_array_equal(column(tmp_path / "f/trace.csv", "seconds")[: len(saved)], saved)
    np.testing.assert_array_equal(factors(tmp_path / "f")[0], factors(tmp_path / "undisturbed")[0])
    assert not (tmp_path / "f/checkpoint").exists()


def test_a_checkpoint_outlives_the_build_that_wrote_it(blockprox, tmp_path):
    process = start_slow_fit(blockprox)
    process.kill()
    process.communicate()
    (tmp_path / "rebuilt").mkdir()
    (tmp_path / "rebuilt/saboteur.so").write_bytes((FIXTURES / "plugins/saboteur.so").read_bytes() + b"\0")
    blockprox.environment["BLOCKPROX_PLUGIN_PATH"] = str(tmp_path / "rebuilt")
    # As if that build had lacked an option.
    stored = result(tmp_path / "f/checkpoint")
    del stored["options"]["solver"]["at"]
    (tmp_path / "f/checkpoint/result.json").write_text(json.dumps(stored))
    for flags in (["--sparsity", 0.5], ["--drop-rows", 1], ["--precision", "float32"]):
        assert "cannot be resumed" in blockprox.refusal(*SLOW_FIT, "--resume", *flags)
    notices = blockprox(*SLOW_FIT, "--resume").stderr
    assert "from another build" in notices
    assert f"Going on from iteration {stored['iterations']}" in notices
