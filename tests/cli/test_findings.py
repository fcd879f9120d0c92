"""The report of a fit, in a real browser, and the figures behind it."""

import json
import shutil

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from support import ROOT, cp_array, factors, planted, result, table, write_table

COUNTS = ROOT / "experiments/samples/counts.csv"
HOSTILE = "=</svg></script><img src=x onerror=f()>"


def bumps(length, centres):
    return np.exp(-(((np.linspace(0, 1, length)[:, None] - np.array(centres)) / 0.12) ** 2))


def test_words_are_named_in_the_page_the_terminal_and_the_table(blockprox, tmp_path, show):
    done = blockprox("fit", COUNTS, "--rank", 4, "--restarts", 3, "--out", "f")
    w, h = factors(tmp_path / "f")
    words = list(table(COUNTS)[0])[1:]
    shares = w.sum(axis=0) * h.sum(axis=1) / (w @ h).sum()
    page = show(tmp_path / "f")
    order = page.locator("section[id]").evaluate_all("all => all.map(section => section.id)")
    assert order == ["read", "explained", "components", "mixtures", "missed", "convergence"]
    assert "--loss kl" in page.locator("#read .notice").inner_text()
    assert (
        f"{1 - result(tmp_path / 'f')['relative_error'] ** 2:.1%}" in page.locator(".headline").inner_text()
    )
    listed = table(tmp_path / "f/components.csv")
    for k in range(4):
        top = [words[j] for j in np.argsort(-h[k])[:3]]
        card = page.locator(".card").nth(k)
        assert card.locator(".entries span").all_inner_texts()[:3] == top
        assert f"{shares[k]:.1%} of the fitted total; stability 1.00" in card.inner_text()
        assert ", ".join(top) in done.stdout
        own = [row for row in listed if row["component"] == str(k + 1) and row["mode"] == "2"]
        assert [row["name"] for row in own[:3]] == top
        assert float(own[0]["share"]) == pytest.approx(shares[k])
    labels = [
        text for text in page.locator(".heat").first.locator("text").all_text_contents() if "text" in text
    ]
    leaders = np.argmax(w * h.sum(axis=1), axis=1)
    assert [leaders[int(label[4:]) - 1] for label in labels] == sorted(leaders)
    assert page.locator(".colour-bar").count() == 2
    assert page.evaluate(
        "[...document.querySelectorAll('.plot')].every(plot => plot.chart.curves[0].points.length > 1)"
    )


def test_spectra_and_dates_are_lines_on_their_own_values(blockprox, tmp_path, show):
    data = np.random.default_rng(0).random((30, 2)) @ bumps(50, [0.3, 0.8]).T
    dates = [f"{month}/{day}/2021 6:00" for month in (3, 11) for day in range(1, 16)]
    write_table(tmp_path / "a.csv", data, dates, [f"{400 + 4 * j} nm" for j in range(50)])
    blockprox("fit", "a.csv", "--rank", 2, "--out", "f")
    page = show(tmp_path / "f")
    spectrum, times = page.locator(".card").first.locator("svg").all()
    assert {"450", "550"} <= set(spectrum.locator("text").all_text_contents())
    assert dates[14] in times.locator("text").all_text_contents()
    assert times.locator("polyline[stroke='#0072B2']").count() == 2
    assert page.locator(".heat").count() == 0


@pytest.mark.parametrize(("flags", "lines"), [([], 2), (["--ordered", 0], 0), (["--ordered", "1,2,3"], 3)])
def test_smooth_modes_of_a_tensor_are_lines(blockprox, tmp_path, show, flags, lines):
    samples = np.random.default_rng(0).random((25, 2))
    np.save(tmp_path / "a.npy", cp_array([samples, bumps(40, [0.2, 0.6]), bumps(30, [0.7, 0.4])]))
    blockprox("fit", "a.npy", "--rank", 2, *flags, "--out", "f")
    page = show(tmp_path / "f")
    assert page.locator(".card").first.locator("svg").count() == lines
    assert page.locator(".heat").count() == 3 - lines


@pytest.mark.parametrize("shape", [(12, 30), (4, 3, 30)])
def test_images_are_numbered_tiles_beside_reconstructions(blockprox, tmp_path, show, shape):
    data = planted(shape, 2)
    np.save(tmp_path / "a.npy", data)
    blockprox("fit", "a.npy", "--rank", 2, "--image-shape", "4,3", "--out", "f")
    page = show(tmp_path / "f")
    size = page.get_by_alt_text("Component 2", exact=True).evaluate(
        "tile => [tile.naturalHeight, tile.naturalWidth]"
    )
    assert size == [4, 3]
    assert page.locator(".tiles").first.locator("figcaption").all_inner_texts() == ["1", "2"]
    assert page.get_by_alt_text("The data at").count() == page.get_by_alt_text("The fit at").count() == 8
    example = json.loads((tmp_path / "f/findings.json").read_text())["images"][3]
    assert example["pixels"] == list(data[..., example["cell"][-1]].ravel())


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("case", ["squared", "kl", "gaps", "weights"])
def test_the_worst_rows_and_columns(blockprox, tmp_path, case, storage):
    data = planted((40, 30), 3, mean=4)
    weights = np.random.default_rng(0).random((40, 1)) if case == "weights" else np.ones((40, 1))
    if case == "gaps":
        data[::3, ::4] = np.nan
    np.save(tmp_path / "a.npy", data)
    np.save(tmp_path / "w.npy", weights)
    flags = {"kl": ["--loss", "kl"], "gaps": ["--missing", "mask"], "weights": ["--weights", "w.npy"]}
    blockprox("fit", "a.npy", "--rank", 2, "--storage", storage, *flags.get(case, []), "--out", "f")
    model = np.matmul(*factors(tmp_path / "f"))
    cells = (
        scipy.special.kl_div(data, model + 1e-9 * data.mean())
        if case == "kl"
        else weights * (data - model) ** 2
    )
    for mode, found in enumerate(json.loads((tmp_path / "f/findings.json").read_text())["modes"]):
        shares = np.nansum(cells, axis=1 - mode) / np.nansum(cells)
        assert [line["index"] for line in found["worst"]] == list(np.argsort(-shares)[:10])
        assert found["worst"][0]["share"] == pytest.approx(shares.max(), rel=1e-6)


def test_warnings_dead_components_and_hostile_names(blockprox, tmp_path, show):
    data = np.outer(np.arange(1, 7), [1, 2, 3, -0.5])
    write_table(tmp_path / "a.csv", data, [*"abcde", HOSTILE], ["<b>", "x&y", "é", "z"])
    done = blockprox("fit", "a.csv", "--rank", 3, "--sparsity", "1,0.1", "--out", "f")
    page = show(tmp_path / "f")
    warnings = [line.removeprefix("warning: ") for line in done.stderr.splitlines() if "warning: " in line]
    assert warnings
    assert page.locator("#read .notice").all_inner_texts() == warnings
    assert "2 of the 3 components are dead" in page.locator("#missed").inner_text()
    assert HOSTILE in page.locator(".card .entries span").all_inner_texts()
    assert "'" + HOSTILE in [row["name"] for row in table(tmp_path / "f/components.csv")]


def test_a_million_rows_stay_under_5_megabytes(blockprox, tmp_path, show):
    random = np.random.default_rng(0)
    entries = (random.random(10**6), (np.arange(10**6), random.integers(0, 50, 10**6)))
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csr_array(entries))
    blockprox("fit", "a.npz", "--rank", 6, "--iterations", 1, "--out", "f")
    assert (tmp_path / "f/report.html").stat().st_size < 5e6
    assert "each of the 1000000 rows" in show(tmp_path / "f").locator(".heat").first.inner_text()


def test_a_fit_of_the_first_format_gets_findings(blockprox, tmp_path, show):
    folder = shutil.copytree(ROOT / "tests/released/stored/fit", tmp_path / "f")
    assert blockprox("report", folder).stderr == ""
    assert show(folder).locator(".card").count() == result(folder)["live_components"]
