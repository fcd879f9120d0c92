import pickle
from pathlib import Path

import blockprox
import numpy as np
from blockprox import CP, NMF, Array, DataWarning, Entries, Fit, Problem, Race, Survey

assert issubclass(DataWarning, Warning) and Problem.gradient and blockprox.__version__
data = blockprox.read("counts.csv", header=True, drop_rows=["s0"])
values = np.asarray(data)
assert isinstance(data, Array) and data.shape == data.to_pandas().shape == (13, 7)

found = blockprox.fit(data, 2, loss="kl", per_row=2, restarts=2, seed=1, solver="abpl_hals", threads=1)
assert isinstance(found, Fit) and found.relative_error < 0.3 and found.status and found.seconds > 0
assert found.names[1] == list("abcdefg") and len(found.stability) == 2 and "component" in found.table()
assert found.trace["objective"][-1] == found.result["objective"] and found.findings["explained"] > 0
assert found.transform(values[:3], mode=1, independent=True).shape == (3, 2)
assert blockprox.load(found.save("new/python", force=True)).factors[0].shape == (13, 2)
blockprox.fit(np.ma.masked_greater(values, 60), 2, weights=np.ones(7), precision="float32")
blockprox.fit(Entries(np.nonzero(values), values[values > 0], values.shape), 2, missing="unlisted")
blockprox.fit(Array(values, data.names), basis="basis.csv")

ranks = blockprox.survey(values, range(1, 4), restarts=2)
assert isinstance(ranks, Survey) and list(ranks.fits) == [1, 2, 3] and ranks.reason and ranks.summary
assert list(blockprox.load("stored/survey").fits)[:3] == [1, 2, 3]
assert blockprox.load("stored/fit").result["q"] > 0


class Palm:
    gamma = 1.5

    def step(self, problem, x):
        for i in problem.free_blocks:
            step = 1 / (self.gamma * problem.lipschitz(x, i))
            x[i] = problem.prox(i, x[i] - step * problem.gradient(x, i), step)
        problem.log("j", problem.objective(x))


tables = {
    "data": {"path": "counts.csv"},
    "model": {"plugin": "multilayer", "inner": [2]},
    "prox": {"plugin": "nonnegative"},
    "solver": [{"plugin": "palm"}],
}
race = blockprox.run(tables, "new/sketch", solvers=[Palm], set=["stop.iterations=5"], force=True, threads=1)
assert isinstance(race, Race) and race.summary and race.folder.is_dir()
np.testing.assert_allclose(race.runs["Palm", 0].factors[0], race.runs["palm", 0].factors[0], 1e-9)

nmf = NMF(2, sparsity=0.9, random_state=0, negatives="clip").fit(values, weights=np.ones(13))
assert nmf.n_components_ == 2 and nmf.n_iter_ > 0 and nmf.reconstruction_err_ > nmf.relative_error_
assert NMF.from_fit(found).components_.shape == (2, 7)
assert len(CP(2).fit(values.reshape(13, 7, 1)).cp_tensor_[1]) == 3

stored, coefficients = pickle.loads(Path("stored/estimator.pickle").read_bytes())
np.testing.assert_allclose(stored.transform(values), coefficients, 1e-6, 1e-8)
assert stored.inverse_transform(coefficients).shape == values.shape and stored.score(values) > 0.5
assert list(stored.get_feature_names_out()) == ["nmf0", "nmf1"] and "component" in stored.result_.table()
assert stored.get_params()["loss"] == "kl" and stored.set_params(restarts=2).fit(values).relative_error_ < 0.3
