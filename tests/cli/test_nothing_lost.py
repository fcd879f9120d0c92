"""The program removes and replaces only what it made, or was told to."""

import json
import os
import shutil
import stat
import subprocess

import numpy as np
import pytest
from support import EXPERIMENT, factors, result

MATRIX = np.random.default_rng(0).random((12, 9))
FIT = ["fit", "a.npy", "--rank", 2, "--out", "f"]


@pytest.fixture(autouse=True)
def data(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX)


def plant(folder, *names):
    """Returns a check that the files are still there."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    return lambda: [(folder / name).read_text() for name in names] == list(names)


def test_new_spares_its_neighbours(blockprox, tmp_path):
    are_whole = plant(tmp_path, ".env.local", ".env.d/key", ".env.12345678.part/x")
    blockprox("new", "solver", "env")
    assert are_whole()
    (tmp_path / "link").symlink_to("nowhere")
    assert "exists already" in blockprox.refusal("new", "solver", "link")


def test_a_fit_removes_its_own_files_alone(blockprox, tmp_path):
    blockprox(*FIT, "--format", "mtx")
    are_whole = plant(
        tmp_path / "f", ".checkpoint.bak", ".checkpoint.12345678.partial", "factor-1.png", "factor-1.csv"
    )
    plant(tmp_path / "f", ".checkpoint.0123abcd.part/trace.csv")
    blockprox(*FIT, "--force", "--checkpoint", 0)
    assert are_whole()
    assert not (tmp_path / "f/factor-1.mtx").exists()
    assert not (tmp_path / "f/.checkpoint.0123abcd.part").exists()


def test_a_users_folder_named_checkpoint(blockprox, tmp_path):
    are_whole = plant(tmp_path / "f", "checkpoint/model.pt")
    assert "something other than a checkpoint" in blockprox.refusal(*FIT, "--force")
    assert are_whole()


def test_notes_in_a_run_are_shelved_with_it(blockprox, tmp_path):
    blockprox.run(EXPERIMENT)
    plant(blockprox.run_folder(), ".notes")
    are_whole = plant(blockprox.run_folder().parent, ".seed-0.bak")
    blockprox.run(EXPERIMENT, "--force")
    assert are_whole()
    assert (tmp_path / "out/replaced/abpl_plus/seed-0.1/.notes").read_text() == ".notes"


@pytest.mark.parametrize("name", ["plan.json", "truth/planted/factor-1.npy"])
def test_a_run_does_not_take_a_users_file_for_its_own(blockprox, tmp_path, name):
    plant(tmp_path / "out", name)
    (tmp_path / "out" / name).write_text('{"name": "e"}')
    assert "--force" in blockprox.run(EXPERIMENT, code=2).stderr
    assert (tmp_path / "out" / name).read_text() == '{"name": "e"}'


def test_results_do_not_replace_their_input(blockprox, tmp_path):
    blockprox(*FIT)
    before = factors(tmp_path / "f")[0]
    assert "is an input" in blockprox.refusal("fit", "f/factor-1.npy", "--rank", 1, "--out", "f", "--force")
    np.testing.assert_array_equal(factors(tmp_path / "f")[0], before)


@pytest.mark.parametrize("extension", ["npy", "npz", "mat", "csv.gz"])
def test_convert_keeps_links_and_permissions(blockprox, tmp_path, extension):
    real, link = tmp_path / "elsewhere/real", tmp_path / f"link.{extension}"
    plant(tmp_path, "elsewhere/real")
    real.chmod(0o640)
    link.symlink_to("elsewhere/real")
    blockprox("convert", "a.npy", link.name, "--force")
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert blockprox.inspect(real)["sum"] == pytest.approx(MATRIX.sum())
    real.unlink()
    assert "--force" in blockprox.refusal("convert", "a.npy", link.name)


def test_a_fit_keeps_permissions(blockprox, tmp_path):
    blockprox(*FIT)
    private = [tmp_path / "f" / name for name in ("factor-1.npy", "result.json", "report.html")]
    for file in private:
        file.chmod(0o600)
    blockprox(*FIT, "--force")
    assert [stat.S_IMODE(file.stat().st_mode) for file in private] == [0o600] * 3


@pytest.mark.parametrize("extension", ["csv", "npz"])
def test_convert_writes_into_a_pipe(blockprox, tmp_path, extension):
    pipe = tmp_path / f"pipe.{extension}"
    os.mkfifo(pipe)
    process = blockprox.start("convert", "a.npy", pipe.name, "--force")
    (tmp_path / "received").write_bytes(pipe.read_bytes())
    process.communicate()
    assert pipe.is_fifo()
    assert blockprox.inspect("received")["sum"] == pytest.approx(MATRIX.sum())


def test_convert_to_standard_output(blockprox):
    text = blockprox("convert", "a.npy", "/dev/stdout", "--format", "csv", "--force").stdout
    np.testing.assert_array_equal(np.loadtxt(text.splitlines(), delimiter=","), MATRIX)


@pytest.mark.parametrize("arguments", [["inspect", "a.npy", "--json"], ["list"], ["--help"], FIT])
def test_output_that_cannot_be_written_is_a_failure(blockprox, arguments):
    with open("/dev/full", "w") as full:
        process = blockprox.start(*arguments, stdout=full)
    assert "standard output cannot be written" in process.communicate()[1]
    assert process.returncode == 1


def test_closed_streams_do_not_end_up_in_results(blockprox, tmp_path):
    blockprox.start(*FIT, preexec_fn=lambda: [os.close(stream) for stream in (0, 1, 2)]).communicate()
    assert result(tmp_path / "f")["status"] == "converged"
    assert json.loads((tmp_path / "f/plan.json").read_text())["runs"] == 1


def test_what_is_renamed_or_copied_is_synced(blockprox, tmp_path):
    if not shutil.which("strace") or subprocess.run(["strace", "true"], capture_output=True).returncode:
        pytest.skip("strace cannot run here")
    blockprox.run(EXPERIMENT)
    blockprox.environment["ASAN_OPTIONS"] = "detect_leaks=0"
    watch = ["strace", "-y", "-e", "trace=fsync,rename,renameat,renameat2", "-o", "calls"]
    blockprox.run(EXPERIMENT + 'label = "again"\n', prefix=watch)
    calls = [line for line in (tmp_path / "calls").read_text().splitlines() if line.endswith("= 0")]
    assert any(line.startswith("fsync") and ".part/factor-1.npy" in line for line in calls)
    renames = [k for k, line in enumerate(calls) if line.startswith("rename")]
    assert renames
    for k in renames:
        assert f"{os.path.dirname(calls[k].split(chr(34))[3])}>" in calls[k + 1]
