"""Races of arrays and of plugins in Python, and their folders run again."""

import shutil
import sys

import blockprox
import numpy as np
import pandas
import pytest
import scipy.sparse
from sketches import Largest, Nmf, Palm

RANDOM = np.random.default_rng(6)
A = RANDOM.random((20, 3)) @ RANDOM.random((3, 16)) * (RANDOM.random((20, 16)) < 0.7)
RACE = {
    "model": {"plugin": "multilayer", "inner": [3]},
    "prox": {"plugin": "nonnegative"},
    "stop": {"iterations": 10},
    "solver": {"plugin": "abpl_plus"},
}
PREAMBLE = f"""
import blockprox, numpy as np, scipy.linalg
RACE = {RACE}
A = np.random.default_rng(0).random((20, 16))
"""
SHRINKS = """
class Shrinks(blockprox.Prox):
    def apply(self, block, step):
        return np.maximum(block - step * {weight}, 0)

    def value(self, block):
        return {weight} * block.sum()
"""
AS_A_NOTEBOOK_DOES = """
import linecache
def cell(text):
    name = f"<cell {len(linecache.cache)}>"
    linecache.cache[name] = (len(text), None, text.splitlines(True), name)
    exec(compile(text, name, "exec"), globals())
"""
WAYS_TO_WRITE_A_PLUGIN = {
    "a global": "WEIGHT = 0.1\n" + SHRINKS.format(weight="WEIGHT") + "plugin = Shrinks",
    "a global that changed": "WEIGHT = 5\n"
    + SHRINKS.format(weight="WEIGHT")
    + "WEIGHT /= 50\nplugin = Shrinks",
    "a random array": "W = np.random.random(3)\n" + SHRINKS.format(weight="W.mean()") + "plugin = Shrinks",
    "a helper": "def weight():\n    return scipy.linalg.norm([0.06, 0.08])\n"
    + SHRINKS.format(weight="weight()")
    + "plugin = Shrinks",
    "a lambda": "weight = lambda: 0.1\n" + SHRINKS.format(weight="weight()") + "plugin = Shrinks",
    "a closure": "def make(weight):"
    + SHRINKS.format(weight="weight").replace("\n", "\n    ")
    + "return Shrinks\nplugin = make(0.1)",
    "an instance": SHRINKS.format(weight="self.weight") + "plugin = Shrinks()\nplugin.weight = 0.1",
    "a subclass": SHRINKS.format(weight="self.weight")
    + "class Own(Shrinks):\n    weight = 0.1\nplugin = Own",
    "a module beside it": "import beside\n" + SHRINKS.format(weight="beside.weight()") + "plugin = Shrinks",
    "a module of its own": "from beside import Shrinks as plugin",
    "a notebook": AS_A_NOTEBOOK_DOES
    + f"cell('WEIGHT = 0.1')\ncell({SHRINKS.format(weight='WEIGHT')!r})\nplugin = Shrinks",
    "jax": "import jax\njax.config.update('jax_enable_x64', True)\n"
    + "weight = jax.jit(jax.grad(lambda t: t**2))\n"
    + SHRINKS.format(weight="float(weight(0.05))")
    + "plugin = Shrinks",
}


def only_run(race):
    (fit,) = race.runs.values()
    return fit


@pytest.mark.parametrize("way", WAYS_TO_WRITE_A_PLUGIN)
def test_a_folder_keeps_its_plugin(script, command, tmp_path, way):
    beside = "import blockprox, numpy as np\ndef weight():\n    return 0.1\n" + SHRINKS.format(weight=0.1)
    (tmp_path / "beside.py").write_text(beside)
    race = "\nprint(blockprox.run(RACE | {'prox': {'plugin': plugin}}, 'first', data=A))"
    assert "lacks" not in script(PREAMBLE + WAYS_TO_WRITE_A_PLUGIN[way] + race)
    for name in ("script.py", "beside.py"):
        (tmp_path / name).unlink()
    shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
    shutil.move(tmp_path / "first", tmp_path / "moved")
    command.environment["BLOCKPROX_PYTHON"] = sys.executable
    assert "The same bits as in moved: 1 of 1 run" in command("run", "moved").stdout


def test_a_plugin_without_a_source_is_named_and_can_be_given():
    scope = {"blockprox": blockprox, "np": np}
    exec(SHRINKS.format(weight=0.1), scope)
    race = blockprox.run(RACE | {"prox": {"plugin": scope["Shrinks"]}}, "first", data=A)
    assert "needs its plugins to be given" in race.summary
    with pytest.raises(ValueError, match="pass Shrinks to blockprox.run"):
        blockprox.run("first")
    assert "1 of 1 run" in blockprox.run("first", plugins=[scope["Shrinks"]]).summary


def test_plugins_in_python_are_tuned_and_repeated():
    tables = {
        "seeds": 2,
        "tune": {"seeds": 2},
        "model": {"plugin": Nmf},
        "prox": {"plugin": Largest},
        "stop": {"passes": 20},
        "solver": [{"plugin": Palm, "grid": {"gamma": [9.0, 1.1]}}, {"plugin": "palm", "gamma": 1.1}],
    }
    race = blockprox.run(tables, "first", data=A)
    assert race.runs["Palm", 0].result["options"]["solver"]["gamma"] == 1.1
    # This model does not count its own passes, so two gradients and a value are three.
    assert all(list(fit.trace["passes"]) == list(range(1, 23, 3)) for fit in race.runs.values())
    assert "4 of 4 runs" in blockprox.run("first").summary


@pytest.mark.parametrize("kind", [np.asfortranarray, scipy.sparse.csr_array, pandas.DataFrame, np.float32])
def test_an_array_is_raced_as_its_file_is(kind):
    np.save("a.npy", A)
    expected = only_run(blockprox.run(RACE | {"data": {"path": "a.npy"}}, "file"))
    for out, options in [("given", {"data": kind(A)}), ("inside", {})]:
        found = only_run(blockprox.run(RACE | {"data": {"path": kind(A)}}, out, **options))
        np.testing.assert_allclose(found.factors[0], expected.factors[0], atol=1e-4)
        assert "1 of 1 run" in blockprox.run(out).summary


def test_a_masked_array_has_missing_cells():
    hidden = RANDOM.random(A.shape) < 0.2
    found = only_run(blockprox.run(RACE, "masked", data=np.ma.array(A, mask=hidden)))
    holes = np.where(hidden, np.nan, A)
    with pytest.raises(ValueError, match=r"^data.npy: row \d+, column \d+ holds NaN"):
        blockprox.run(RACE, data=holes)
    expected = only_run(blockprox.run(RACE, "holes", data={"path": holes, "missing": "mask"}))
    np.testing.assert_allclose(found.factors[0], expected.factors[0], atol=1e-9)


def test_a_fit_serves_as_the_start_and_as_the_truth():
    fit = blockprox.fit(A, 3)
    found = only_run(blockprox.run(RACE, data={"path": A, "truth": fit}, start=fit))
    assert found.trace["relative_error"][0] == pytest.approx(fit.relative_error)
    assert found.result["factor_match_score"] > 0.99


@pytest.mark.parametrize("names", [None, [f"s{i}" for i in range(20)], list(range(20, 0, -1))])
def test_groups_give_the_same_scores_however_they_come(names):
    import anndata
    from sklearn.metrics import normalized_mutual_info_score

    classes = np.arange(20) // 7
    frame = pandas.DataFrame(A, names).add_prefix("g")
    labels = pandas.Series(classes, frame.index)
    annotated = anndata.AnnData(A, obs=pandas.DataFrame({"kind": classes}, frame.index.astype(str)))
    fits = [
        blockprox.fit(frame, 3, groups=classes),
        blockprox.fit(frame, 3, groups=labels.sample(frac=1, random_state=0)),
        blockprox.fit(frame.assign(kind=labels), 3, groups="kind"),
        blockprox.fit(annotated, 3, groups="kind"),
        only_run(blockprox.run(RACE, "vector", data={"path": frame, "groups": classes})),
        only_run(blockprox.run(RACE, "series", data={"path": frame, "groups": labels})),
    ]
    for fit in fits:
        w, h = map(np.asarray, fit.factors)
        clusters = np.argmax(w * h.sum(axis=1), axis=1)
        assert fit.result["nmi"] == pytest.approx(normalized_mutual_info_score(classes, clusters))
    with pytest.raises(ValueError, match="in another order"):
        blockprox.run(RACE, data={"path": frame, "groups": labels.sample(frac=1, random_state=0)})
