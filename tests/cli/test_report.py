"""The report, in a real browser."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from support import EXPERIMENT, ROOT, result, table

RACE = "seeds = 3\n" + EXPERIMENT + '[[solver]]\nplugin = "palm"\n'
CHART = "document.querySelectorAll('.plot')[1].chart"
SHOWN = CHART + ".curves.map(curve => curve.label)"
HOSTILE = r"=../</script><img src=x onerror=alert(1)> 50%_&\x{|}"


def test_curves_are_the_medians_and_can_be_hidden_and_zoomed(blockprox, tmp_path, show):
    assert blockprox.run(RACE).stdout.endswith("Report: out/report.html\n")
    page = show(tmp_path / "out")
    assert page.evaluate(SHOWN) == ["abpl_plus", "palm"]
    median = np.median([result(blockprox.run_folder(seed=seed))["relative_error"] for seed in range(3)])
    assert page.evaluate(CHART + ".curves[0].points.at(-1)") == pytest.approx({"x": 20, "y": median})
    assert f"{median:.5g}" in page.locator("table").first.inner_text()

    picture = CHART + ".canvas.toDataURL()"
    before = page.evaluate(picture)
    page.locator(".legend").get_by_label("abpl_plus").uncheck()
    assert page.evaluate(SHOWN) == ["palm"]
    assert page.evaluate(picture) != before

    box = page.locator(".plot").nth(1).bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    assert page.locator(".tip:visible").inner_text().startswith("palm: ")
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 200)
    page.mouse.up()
    assert 0 < page.evaluate(CHART + ".x.min") < page.evaluate(CHART + ".x.max") < 20
    page.get_by_label("log x").nth(1).check()
    assert page.evaluate(CHART + ".x.isLog")


def test_a_huge_start_does_not_flatten_the_curves(blockprox, tmp_path, show):
    blockprox.run(RACE, "--set", "stop.iterations=300", "--set", "model.inner=[60, 60, 60]")
    assert float(table(blockprox.run_folder() / "trace.csv")[0]["relative_error"]) > 100
    assert show(tmp_path / "out").evaluate(CHART + ".y.max") < 10


def test_a_label_stays_text_everywhere(blockprox, tmp_path, show):
    blockprox.run(RACE + f"label = '{HOSTILE}'")
    out = tmp_path / "out"
    page = show(out)
    assert page.evaluate(SHOWN)[1] == HOSTILE
    assert page.locator("td", has_text=HOSTILE).count() == 3
    assert HOSTILE in ElementTree.parse(out / "figures/error-time.svg").getroot().itertext()
    assert table(out / "summary.csv")[1]["label"] == "'" + HOSTILE
    assert r"50\%\_\&\textbackslash{}x\{\textbar{}\}" in (out / "table.tex").read_text()
    assert r"50%\_&#38;\\x{\|}" in (out / "table.md").read_text()
    assert len(list(out.glob("runs/*/seed-0/result.json"))) == 2


def test_a_race_draws_components_as_images(blockprox, tmp_path, show):
    blockprox.run(EXPERIMENT, "--set", "data.image_shape=[5, 4]")
    page = show(tmp_path / "out")
    assert page.get_by_alt_text("Factor 1 as 5x4 images").evaluate("image => image.naturalWidth") > 0


def test_failed_runs_are_named(blockprox, tmp_path, show):
    blockprox.run(EXPERIMENT.replace("abpl_plus", "saboteur") + 'act = "nan"\nat = 1', code=1)
    assert "saboteur, seed 0: not_finite" in show(tmp_path / "out").locator(".notice").inner_text()


def test_a_thousand_runs_stay_under_10_megabytes(blockprox, tmp_path, show):
    grid = f"grid = {{ beta = {[k / 500 for k in range(500)]} }}"
    blockprox.run("seeds = 2\n" + EXPERIMENT + grid, "--set", "stop.iterations=400", "--jobs", 4)
    assert (tmp_path / "out/report.html").stat().st_size < 10e6
    assert show(tmp_path / "out").locator(".legend input").count() == 500


def test_results_of_every_format_still_open(blockprox, tmp_path):
    stored = sorted((ROOT / "tests/fixtures/results").iterdir())
    assert stored
    for folder in stored:
        out = shutil.copytree(folder, tmp_path / folder.name)
        assert blockprox("report", out).stderr == ""
        assert (
            float(table(out / "summary.csv")[0]["objective"])
            == result(out / "runs/abpl_plus/seed-0")["objective"]
        )
        assert (out / "figures/factor-2.png").exists()
