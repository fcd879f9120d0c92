"""The experiments that ship, and the download of their data from a server of the test's own."""

import http.server
import io
import shutil
import subprocess
import sys
import threading

import h5py
import numpy as np
import pytest
import scipy.io
from support import ROOT, table

EXPERIMENTS = ROOT / "experiments"
RANDOM = np.random.default_rng(4)
EMISSIONS = RANDOM.random((5, 4, 3, 2))


def mat(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    return file.getvalue()


def mat_73(**variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as contents:
        for name, array in variables.items():
            contents[name] = array.T
    return b"MATLAB" + file.getvalue()[6:]


@pytest.fixture
def served():
    return {
        "dataset12mfeatfactors_10NN.mat": mat(
            Problem={"A": RANDOM.random((9, 9)), "aux": {"data": np.ones((9, 3))}}
        ),
        "lp_ship12l.mat": mat(Problem={"A": RANDOM.normal(size=(6, 9)), "b": np.ones(6)}),
        "OngoingEEG_Tensor.mat": mat(OngoingEEG_Tensor=RANDOM.random((5, 4, 3))),
        "PosteriorEmssion.mat": mat(tensor_nc_var=EMISSIONS),
        "BASEHOCK.mat": mat(X=RANDOM.poisson(0.3, (40, 200)), Y=1 + np.arange(40)[:, None] % 2),
    }


@pytest.fixture
def fetch(served, tmp_path):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            content = served.get(self.path.rsplit("/")[-1])
            if content is None:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(content) + 100 * content.endswith(b"cut")))
            self.end_headers()
            self.wfile.write(content)

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever).start()
    command = [
        sys.executable,
        ROOT / "scripts/fetch_data.py",
        "--mirror",
        f"http://127.0.0.1:{server.server_port}",
    ]
    yield lambda: subprocess.run(
        [*command, "--to", tmp_path], capture_output=True, text=True, env={"no_proxy": "*"}
    )
    server.shutdown()


def copy_of(name, tmp_path):
    return shutil.copy(EXPERIMENTS / name, tmp_path / name)


def test_the_papers_experiments_find_what_is_fetched(blockprox, tmp_path, fetch):
    assert fetch().returncode == 0
    np.testing.assert_array_equal(np.load(tmp_path / "paper/PosteriorEmission.npy"), EMISSIONS)
    for name, runs, seconds in [
        ("matrices-equal-time", 180, 90 * (400 + 500)),
        ("matrices-stopping-rule", 180, 90 * (800 + 1000)),
        ("tensors-equal-time", 180, 90 * (100 + 300)),
        ("tensors-stopping-rule", 180, 90 * (250 + 600)),
        ("beyond", 240, 60 * 1300),
    ]:
        listed = blockprox("run", copy_of(f"paper/{name}.toml", tmp_path), "--dry-run").stdout
        assert f"{runs} to do; their time limits add up to {seconds} s" in listed
    for name in ("topics", "feature-selection"):
        assert "Report: " in blockprox("run", copy_of(f"examples/{name}.toml", tmp_path)).stdout
    blockprox("run", copy_of("examples/graph-nmf.toml", tmp_path), "--set", "stop.passes=20")
    tables = (tmp_path / "results/graph-nmf/table.md").read_text()
    assert all(words in tables for words in ("| NMI |", "paired wins", "the tuning"))


def test_a_failed_download_leaves_no_file_and_the_rest_go_on(tmp_path, served, fetch):
    del served["BASEHOCK.mat"]
    served.update(
        {
            "lp_ship12l.mat": b"<html>",
            "OngoingEEG_Tensor.mat": b"MATLAB cut",
            "PosteriorEmssion.mat": mat_73(tensor_nc_var=EMISSIONS),
        }
    )
    done = fetch()
    assert done.returncode == 1
    assert all(cause in done.stderr for cause in ("404", "is not the data", "IncompleteRead"))
    assert sorted(path.name for path in tmp_path.glob("*/*")) == [
        "PosteriorEmission.npy",
        "dataset12mfeatfactors_10NN.mat",
    ]
    np.testing.assert_array_equal(np.load(tmp_path / "paper/PosteriorEmission.npy"), EMISSIONS)


@pytest.mark.parametrize("name", ["quickstart", "examples/dictionary", "examples/tucker"])
def test_experiments_that_need_no_download(blockprox, tmp_path, name):
    blockprox("run", EXPERIMENTS / f"{name}.toml", "--out", "out")
    assert min(float(row["relative_error_min"]) for row in table(tmp_path / "out/summary.csv")) < 0.06


def test_the_example_chooses_the_true_rank(blockprox, tmp_path):
    blockprox("run", EXPERIMENTS / "examples/choosing-a-rank.toml", "--out", "out")
    errors = [float(row["holdout_error"]) for row in table(tmp_path / "out/summary.csv")]
    assert 2 + next(k for k, error in enumerate(errors) if error < 1.05 * min(errors)) == 5


def test_the_inexact_solver_denoises_in_under_half_the_inner_steps(blockprox, tmp_path):
    blockprox("run", EXPERIMENTS / "examples/denoising.toml", "--out", "out")
    exact, inexact = table(tmp_path / "out/summary.csv")
    assert float(inexact["objective"]) == pytest.approx(float(exact["objective"]), rel=1e-8)
    assert float(inexact["inner_steps"]) < float(exact["inner_steps"]) / 2
