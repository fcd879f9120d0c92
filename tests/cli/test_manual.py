"""The manual's links, and its commands as printed. Those that compile are in test_package.py."""

import re
import shutil

import numpy as np
import pytest
from support import BUILD, HAS_MPI, MPIRUN, ROOT, blocks_of, outcomes, result, shell, table

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def follow(tmp_path):
    shutil.copytree(
        ROOT / "experiments", tmp_path / "experiments", ignore=shutil.ignore_patterns("*.mat", "*.npy")
    )
    return lambda *blocks: shell("".join(blocks).replace("mpirun", MPIRUN), tmp_path, BUILD)


def test_the_readmes_fit_finds_the_planted_topics(follow, tmp_path):
    follow(blocks_of("../README.md", "sh")[1])
    topics = table(tmp_path / "results/counts-rank-4/factor-2.csv")
    strongest = [
        np.argmax([float(topic[word]) for topic in topics]) for word in ("fog", "wave", "barn", "tram")
    ]
    assert sorted(strongest) == [0, 1, 2, 3]


def test_fit(follow, tmp_path):
    follow(*blocks_of("fit.md", "sh"))
    assert result(tmp_path / "results/known")["component_names"] == [f"component {k}" for k in (1, 2, 3, 4)]
    assert result(tmp_path / "results/more-counts-transform")["factor_shapes"][0] == [10, 4]


def test_truth(follow, tmp_path):
    follow(*blocks_of("truth.md", "sh"))
    assert result(tmp_path / "results/volume")["tuned_terms"][0]["plugin"] == "min_volume"


def test_export(follow, tmp_path):
    follow(*blocks_of("export.md", "sh"))
    shares = [
        [float(row[f"component {k}"]) for k in (1, 2, 3, 4)] for row in table(tmp_path / "proportions.csv")
    ]
    np.testing.assert_allclose(np.sum(shares, axis=1), 1)
    assert (tmp_path / "results/against-a-file/comparison.json").exists()


def test_survey(follow):
    assert "Suggested rank: 4" in follow(*blocks_of("survey.md", "sh"))


def test_losses(follow, tmp_path):
    follow(*blocks_of("losses.md", "sh"))
    assert result(tmp_path / "results/counts-rank-4")["deviance_explained"] > 0.5
    assert result(tmp_path / "results/gaps-rank-4")["ridge"] > 0


def test_data(follow, blockprox):
    assert "80x24" in follow(*blocks_of("data.md", "sh"))
    assert blockprox.inspect("counts.mtx.gz")["shape"] == [80, 24]


def test_experiments(follow, tmp_path):
    (tmp_path / "race.toml").write_text(blocks_of("experiments.md", "toml")[0])
    follow(*blocks_of("experiments.md", "sh"))
    assert [row["runs"] for row in table(tmp_path / "results/race/summary.csv")] == ["5"] * 3


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
def test_cluster(follow, tmp_path):
    follow(*blocks_of("cluster.md", "sh"))
    assert len(outcomes(tmp_path / "results/grid")) == 21
    assert outcomes(tmp_path / "results/grid") == outcomes(tmp_path / "results/array")
    assert result(tmp_path / "results/cube-rank-3")["machine"]["ranks"] == 2


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)
