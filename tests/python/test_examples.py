"""The manual's worked examples, as printed. Each must come to the finding that its page states."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import blockprox
import numpy as np
import pytest
import scipy.sparse
from support import BUILD, ROOT, blocks_of, factors, shell, table

OLD_NUMPY = ROOT / ".tools/numpy-1"


@pytest.fixture(autouse=True)
def samples(tmp_path):
    shutil.copytree(ROOT / "experiments/samples", tmp_path / "experiments/samples")


@pytest.fixture
def follow(tmp_path, script):
    def run(name, more=""):
        page = f"examples/{name}.md"
        printed = shell("".join(blocks_of(page, "sh")), tmp_path, BUILD)
        printed += script("".join(blocks_of(page, "python")) + more, MPLBACKEND="agg")
        pictures = re.findall(r"!\[.*\]\((.*)\)", (ROOT / "docs" / page).read_text())
        assert pictures
        assert all(list(tmp_path.rglob(picture)) for picture in pictures)
        return printed

    return run


def number_after(word, printed):
    return float(re.search(rf"{word}\W+(\d[\d.e-]*)", printed)[1])


def test_cell_programs(follow):
    printed = follow("cell-programs")
    assert "Suggested rank: 4" in printed
    assert all(re.search(rf"1.000 .* {gene},", printed) for gene in ("CD3D", "LYZ", "ISG15", "MS4A1"))
    assert number_after("control", printed) < 0.01
    assert number_after("treated", printed) == pytest.approx(0.4, abs=0.03)


def test_spectral_image(follow):
    printed = follow("spectral-image")
    assert "Suggested rank: 3" in printed
    for number, (material, cosine) in enumerate([("soil", 1), ("grass", 1), ("water", 0.98)], 1):
        assert number_after(f"component {number} +{material}", printed) == pytest.approx(cosine, abs=0.015)
    for material, cover in {"water": 0.21, "grass": 0.39, "soil": 0.39, "asphalt": 0.01}.items():
        assert number_after(f"'{material}'", printed) == pytest.approx(cover, abs=0.011)


def test_fluorescence(follow):
    assert "Suggested rank: 3" in follow("fluorescence")
    amounts, emission, excitation = factors(Path("results/river"))
    np.testing.assert_allclose(290 + 10 * emission.argmax(axis=0), [470, 405, 345], atol=5)
    assert 240 + 10 * excitation[:, 2].argmax() == 280
    assert amounts[8, 2] > 10 * amounts[:8, 2].max()


def test_new_solver(follow):
    printed = follow("new-solver")
    assert "72 of 72 runs" in printed
    tables = Path("results/inner-steps/table.md").read_text()
    wins = re.search(r"\| InnerSteps \|  \| (.*) \| (.*) \|", tables)
    assert all(rival.startswith("**24:0, p") for rival in wins.groups())
    assert len(table("results/inner-steps/summary.csv")) == 9


@pytest.mark.filterwarnings("ignore::blockprox.DataWarning")
def test_the_shipped_data_is_what_its_script_makes():
    def read(path):
        values = blockprox.read(path).values
        return values.toarray() if scipy.sparse.issparse(values) else values

    subprocess.run([sys.executable, ROOT / "scripts/make_samples.py", "."], check=True)
    for name in ("cells.h5ad", "scene.hdr", "river"):
        # A last digit may round either way.
        np.testing.assert_allclose(read(f"experiments/samples/{name}"), read(name), atol=1)


def test_coming_from_python(script):
    assert float(script("".join(blocks_of("coming-from.md", "python")))) < 0.01


@pytest.mark.skipif(not OLD_NUMPY.exists(), reason="R comes only with Debian's tools")
def test_coming_from_r():
    Path("fit.R").write_text(blocks_of("coming-from.md", "r")[0])
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    environment["PYTHONPATH"] += f":{OLD_NUMPY}"
    done = subprocess.run(["Rscript", "fit.R"], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    words, errors = done.stdout.splitlines()
    assert len(set(words.split())) == 4
    dense, sparse = map(float, errors.split())
    assert dense == pytest.approx(sparse, rel=0.01)
    assert dense < 0.2
