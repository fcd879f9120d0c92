"""Whatever a label or a file's name holds, the files that quote it stay whole."""

import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from support import BUILD, EXPERIMENT, result, shell


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfTeX is not installed")
def test_pdftex_sets_any_label(blockprox, tmp_path):
    letters = [*range(0xA0, 0x180), *range(0x391, 0x3CA), *map(ord, "ℓ₀≤−→‖–…“”日本\uffff😀")]
    labels = ["β = 0.5"] + ["".join(map(chr, letters[k : k + 20])) for k in range(0, len(letters), 20)]
    solvers = [f'[[solver]]\nplugin = "palm"\nlabel = {json.dumps(x, ensure_ascii=False)}\n' for x in labels]
    blockprox.run(EXPERIMENT + "".join(solvers))
    assert r"\(\beta\) = 0.5" in (tmp_path / "out/table.tex").read_text()
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{out/table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize("label", [r"a\uFFFFb", r"a\uFFFEb", r"a\u0001b", r"a\uEFE9b"])
def test_figures_stay_well_formed(blockprox, tmp_path, label):
    blockprox.run(EXPERIMENT + f'label = "{label}"\n')
    figures = list(tmp_path.glob("out/figures/*.svg"))
    assert figures
    for figure in figures:
        assert re.search("a.b", "".join(ElementTree.parse(figure).getroot().itertext()))


@pytest.mark.parametrize("name", [b"gr\xf6\xdfe", b"a\tb", b"it's\nnew\\", "\uffff é".encode()])
def test_the_experiment_and_the_command_repeat_a_fit(blockprox, tmp_path, name):
    file = os.fsdecode(name) + ".npy"
    np.save(tmp_path / file, np.random.default_rng(0).random((6, 5)))
    blockprox("fit", file, "--rank", 2, "--out", "f", "--force")
    objective = result(tmp_path / "f")["objective"]
    blockprox("run", "f/experiment.toml", "--out", "out")
    assert result(blockprox.run_folder("abpl_hals"))["objective"] == objective
    command = html.unescape(re.search("<pre>(.*?)</pre>", (tmp_path / "f/report.html").read_text(), re.S)[1])
    (tmp_path / "f/result.json").unlink()
    shell(command + " >/dev/null 2>&1", tmp_path, BUILD)
    assert result(tmp_path / "f")["objective"] == objective
