"""Models, losses, terms, proxes and starts in Python, against their compiled twins."""

import pickle
import signal
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import blockprox
import numpy as np
import pandas
import pytest
import scipy.sparse
from sketches import Beta, BoundedSmooth, Cauchy, Largest, Nmf, Palm, Smooth, Uniform, WholeNmf

RANDOM = np.random.default_rng(5)
A = RANDOM.random((20, 3)) @ RANDOM.random((3, 16)) + 0.1 * RANDOM.random((20, 16))
START = [
    RANDOM.random(shape) * (np.arange(np.prod(shape)) % 2).reshape(shape) for shape in ((20, 3), (3, 16))
]
COMPILED = {
    "model": {"plugin": "multilayer", "inner": [3]},
    "prox": {"plugin": "nonnegative_l0", "fraction": 0.5},
    "stop": {"iterations": 40},
    "solver": {"plugin": "abpl_plus"},
}


def raced(*plugins, data=A, start=START, **tables):
    (fit,) = blockprox.run(COMPILED | tables, plugins=plugins, data=data, start=start).runs.values()
    return fit


def assert_same(found, expected, tolerance=1e-9):
    assert found.status == expected.status
    np.testing.assert_allclose(found.trace["objective"], expected.trace["objective"], rtol=tolerance)
    for own, other in zip(found.factors, expected.factors, strict=True):
        np.testing.assert_allclose(own, other, atol=tolerance * other.max())


@pytest.mark.parametrize("solver", ["abpl_plus", "ipalm", "titan", "bcd"])
def test_a_model_and_a_prox_match_the_compiled_ones_together_and_apart(solver):
    tables = {"solver": {"plugin": solver}}
    model, prox = {"model": {"plugin": "Nmf"}}, {"prox": {"plugin": "Largest"}}
    expected = raced(**tables)
    assert_same(raced(Nmf, Largest, **tables, **model, **prox), expected)
    assert_same(raced(Nmf, **tables, **model), expected)
    assert_same(raced(Largest, **tables, **prox), expected)


def test_a_declared_budget_gives_the_compiled_start():
    class Budgeted(Largest):
        def traits(self, shape):
            return {"budget": shape[0] * shape[1] // 2}

    assert_same(raced(start=None, model={"plugin": Nmf}, prox={"plugin": Budgeted}), raced(start=None))


def test_a_model_that_reconstructs_is_a_whole_fit(tmp_path):
    frame = pandas.DataFrame(A).add_prefix("gene ")
    found, usual = blockprox.fit(frame, 2, model=WholeNmf()), blockprox.fit(frame, 2)
    assert found.result["label"] == "abpl_hals"
    assert found.factors[0].shape == (20, 2)
    assert found.relative_error == pytest.approx(usual.relative_error, rel=1e-3)
    assert "gene" in found.table()
    assert blockprox.load(pickle.loads(pickle.dumps(found)).save(tmp_path / "fit")).status == found.status


def test_a_model_may_have_vectors_for_blocks_and_take_sparse_data():
    class RankOne(blockprox.Model):
        takes_sparse = True

        def layout(self, shape):
            return [(shape[0],), (shape[1],)]

        def load(self, data):
            assert scipy.sparse.issparse(data)
            self.a = data

        def value(self, x):
            return (x[0] @ x[0]) * (x[1] @ x[1]) / 2 - x[0] @ self.a @ x[1]

        def gradient(self, x, i):
            return x[i] * (x[1 - i] @ x[1 - i]) - (self.a @ x[1] if i == 0 else self.a.T @ x[0])

    found = blockprox.fit(scipy.sparse.csr_array(A), model=RankOne())
    assert found.result["objective"] == pytest.approx(-(np.linalg.norm(A, 2) ** 2) / 2, rel=1e-4)


@pytest.mark.parametrize("shape", [(30, 20), (12, 9, 7), (300, 450)])
@pytest.mark.parametrize(
    "extra", [{}, {"holdout": 0.2}, {"sparsity": 0.6}, {"solver": "mu"}, {"weights": True}]
)
def test_a_loss_runs_in_fit_as_the_compiled_one_does(shape, extra):
    data = np.random.default_rng(1).gamma(2, size=shape)
    options = extra | {"iterations": 4} | ({"weights": 1 + data % 1} if "weights" in extra else {})
    found = blockprox.fit(data, 3, loss=Beta(), threads=2, **options)
    expected = blockprox.fit(data, 3, loss="beta:beta=1.5", **options)
    assert_same(found, expected, 1e-7)
    assert found.findings["explained"] == pytest.approx(expected.findings["explained"])


def test_a_loss_gets_many_rows_in_one_call():
    lengths = []

    class Watched(Beta):
        def slope(self, a, y):
            lengths.append(len(a))
            return super().slope(a, y)

    blockprox.fit(RANDOM.random((400, 300)), 2, loss=Watched(), iterations=2)
    assert max(lengths) > 50_000
    assert len(lengths) < 30


def test_a_loss_without_a_curvature_serves_a_survey_a_transform_and_an_estimator():
    spoilt = A.copy()
    spoilt[::4, ::5] += 30
    robust = blockprox.NMF(3, loss=Cauchy(), random_state=0).fit(spoilt)
    assert np.all(np.diff(robust.result_.trace["objective"]) <= 0)
    assert np.median(np.abs(robust.inverse_transform(robust.transform(A)) - A)) < 0.1
    assert sorted(blockprox.survey(A, [1, 2], loss=Cauchy(), restarts=2, threads=2).fits) == [1, 2]


def test_a_term_matches_the_compiled_graph():
    path = np.eye(20, k=1) + np.eye(20, k=-1)
    stop = {"stop": {"iterations": 3000}, "prox": {"plugin": "unit_ball", "nonnegative": True}}
    expected = raced(start=None, term={"plugin": "graph", "blocks": [1], "file": path}, **stop)
    for term, solver in ((Smooth, "abpl_plus"), (BoundedSmooth, "abpl_hals")):
        found = raced(start=None, term={"plugin": term, "blocks": [1]}, solver={"plugin": solver}, **stop)
        assert found.result["objective"] == pytest.approx(expected.result["objective"], rel=1e-4)
        assert found.result["cost_of_terms"] == pytest.approx(Smooth().value(found.factors[0]))


def test_fit_takes_an_instance_of_each_kind_at_once():
    tight, loose = Largest(), Largest()
    tight.fraction, loose.fraction = 0.85, 1.0
    found = blockprox.fit(
        A,
        3,
        loss=Beta(1.2),
        prox={1: tight, 2: loose},
        term={2: [Smooth(), "graph:weight=0.01"]},
        start=Uniform(),
        solver=Palm(),
        iterations=20,
    )
    assert found.result["nonzeros"][0] <= 51
    assert [prox["fraction"] for prox in found.result["options"]["prox"]] == [0.85, 1]
    assert found.trace["objective"][-1] < found.trace["objective"][0] / 2


def test_options_reach_the_constructor_and_keep_their_types():
    seen = []

    class Odd(Largest):
        upper = np.inf
        big = 2**40
        widths = (1, 2)
        label_of = None

        def __init__(self, scale=1):
            self.doubled = 2 * scale

        def apply(self, block, step):
            seen.append((self.upper, self.big, self.widths, self.label_of, self.doubled))
            return super().apply(block, step)

    raced(prox={"plugin": Odd, "scale": 0.25, "widths": [3], "label_of": "x"}, output={"stationarity": True})
    assert {repr(each) for each in seen} == {repr((np.inf, 2**40, [3], "x", 0.5))}
    with pytest.raises(ValueError, match="must be a number"):
        raced(prox={"plugin": Odd, "scale": "big"})


def test_a_prox_may_iterate():
    tolerances = []

    class Rough(Largest):
        def apply(self, block, step, tolerance):
            tolerances.append(tolerance)
            return super().apply(block, step), 2

    found = raced(prox={"plugin": Rough}, solver={"plugin": "inexact_abpl_plus"})
    asked = [each for each in tolerances if each > 0]
    assert asked[-1] < asked[0] / 1000
    assert found.trace["inner_steps"][-1] == 2 * len(asked)


def differentiated(package):
    if package == "jax":
        import jax
        import jax.numpy as numbers

        jax.config.update("jax_enable_x64", True)
        return numbers, jax.grad
    import autograd
    import autograd.numpy as numbers

    return numbers, autograd.grad


@pytest.mark.parametrize("package", ["autograd", "jax"])
@pytest.mark.filterwarnings("ignore:os.fork")
def test_a_gradient_from_automatic_differentiation_just_works(package):
    numbers, grad = differentiated(package)

    class Model(Nmf):
        def value(self, x):
            return numbers.sum((x[0] @ x[1] - self.a) ** 2) / 2

        def gradient(self, x, i):
            return grad(self.value)(x)[i]

    class Loss(blockprox.Loss):
        def value(self, a, y):
            return numbers.log1p((y - a) ** 2) / 2

        def slope(self, a, y):
            return grad(lambda y: numbers.sum(self.value(a, y)))(y)

    assert_same(raced(model={"plugin": Model}), raced())
    assert_same(
        blockprox.fit(A, 2, loss=Loss(), iterations=5), blockprox.fit(A, 2, loss=Cauchy(), iterations=5), 1e-7
    )


def test_float32_in_a_run_of_float64_is_named():
    class Single(Nmf):
        def gradient(self, x, i):
            return super().gradient(x, i).astype(np.float32)

    with pytest.warns(blockprox.DataWarning, match="jax_enable_x64"):
        raced(model={"plugin": Single})


@pytest.mark.parametrize(
    "plugin", [Nmf, WholeNmf, Largest, Beta(0.5), Cauchy, BoundedSmooth, Uniform, Palm, "box"]
)
def test_check_passes_what_is_right(plugin):
    assert blockprox.check(plugin)


def changed(base, **members):
    return type("Wrong", (base,), members)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (changed(Nmf, gradient=lambda self, x, i: 2 * Nmf.gradient(self, x, i)), "finite differences"),
        (changed(Nmf, lipschitz=lambda self, x, i: 0.01), "descent lemma"),
        (changed(Cauchy, slope=lambda self, a, y: y - a), "finite differences"),
        (changed(Smooth, gradient=lambda self, block: block), "finite differences"),
        (changed(Smooth, lipschitz=lambda self, block: 0.001), "bound"),
        (changed(Largest, apply=lambda self, block, step: 0 * block), "does better"),
        (changed(Uniform, fill=lambda self, problem, rng: [-np.ones(s) for s in problem.shapes]), "feasible"),
        (changed(Palm, step=lambda self, problem, x: None), "progress"),
    ],
)
def test_check_raises_on_what_is_wrong(plugin, fault):
    with pytest.raises(AssertionError, match=fault):
        blockprox.check(plugin)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"loss": changed(blockprox.Loss)}, TypeError, r"needs the method value\(self, a, y\)"),
        ({"loss": Smooth()}, ValueError, "is a term, not a loss"),
        (
            {"loss": changed(Cauchy, value=lambda self, a, y: np.sum(y))},
            RuntimeError,
            "Wrong.value: must return an array",
        ),
        ({"model": changed(Nmf, gradient=lambda self, x, i: x[i].T)}, RuntimeError, r"the shape \(20, 3\)"),
        ({"model": changed(Nmf, layout=lambda self, shape: (3, 4))}, ValueError, "the shape of each block"),
        ({"prox": {1: changed(Largest, apply=lambda self, block, step: None)}}, RuntimeError, "NoneType"),
        ({"start": changed(Uniform, fill=lambda self, problem, rng: [])}, RuntimeError, "a list of 2 blocks"),
    ],
)
def test_a_wrong_plugin_is_refused_with_the_cause(options, error, message):
    with pytest.raises(error, match=message):
        blockprox.fit(A, 3, **options)


class Divides(Cauchy):
    def slope(self, a, y):
        return 1 // len(a[:0])


def test_an_exception_shows_the_users_lines_once(capfd):
    with pytest.raises(RuntimeError) as raised:
        blockprox.fit(A, 3, loss=Divides(), threads=2)
    with pytest.warns(blockprox.DataWarning) as warned:
        race = blockprox.run(
            COMPILED | {"seeds": 3}, plugins=[Divides, Palm], data=A, set="model.loss=Divides"
        )
    for text in (
        "".join(traceback.format_exception(raised.value)),
        str(warned[0].message) + capfd.readouterr().err,
    ):
        assert text.count("return 1 // len(a[:0])") == 1
        assert "Divides.slope raised ZeroDivisionError" in text
        assert "_adapters" not in text
    assert {fit.status for fit in race.runs.values()} == {"failed"}


def test_no_mix_of_threads_deadlocks():
    class Pooled:
        def step(self, problem, x):
            with ThreadPoolExecutor(4) as pool:
                gradients = list(pool.map(lambda k: problem.gradient(x, k % 2), range(8)))
            np.testing.assert_array_equal(gradients[0], gradients[6])
            Palm().step(problem, x)

    class Nested(blockprox.Start):
        def fill(self, problem, rng):
            return blockprox.fit(problem.data, 3, loss=Cauchy(), iterations=2).factors

    data = RANDOM.random((120, 90))
    found = []

    def work():
        found.append(
            blockprox.fit(data, 3, loss=Cauchy(), solver=Pooled(), start=Nested(), iterations=3, threads=2)
        )

    threads = [threading.Thread(target=work, daemon=True) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(120)
    assert len(found) == 3
    assert_same(found[0], found[2], 0)


@pytest.mark.parametrize("work", ["pass", "while True: pass"])
def test_ctrl_c_ends_the_process_even_if_a_plugin_never_returns(work):
    code = f"""
import blockprox, numpy as np
class Slow(blockprox.Loss):
    def value(self, a, y): return (y - a) ** 2
    def slope(self, a, y):
        print("working", flush=True)
        {work}
        return 2 * (y - a)
blockprox.fit(np.random.rand(400, 400), 40, loss=Slow(), tolerance=0, iterations=10**6)
"""
    process = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        assert process.stdout.readline() == "working\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].rstrip().endswith("KeyboardInterrupt")
    finally:
        process.kill()
