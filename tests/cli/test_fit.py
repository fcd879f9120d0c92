import itertools

import numpy as np
import pytest
from support import EXPERIMENT, cp_array, factors, relative_error, result

RANDOM = np.random.default_rng(1)
BLOCKS = [RANDOM.random((n, 4)) * (RANDOM.random((n, 4)) < 0.5) for n in (30, 24, 10)]
MATRIX = cp_array(BLOCKS[:2]) + 0.02 * RANDOM.random((30, 24))
TENSOR = cp_array(BLOCKS) + 0.02 * RANDOM.random((30, 24, 10))


@pytest.fixture(autouse=True)
def files(tmp_path):
    np.save(tmp_path / "matrix.npy", MATRIX)
    np.save(tmp_path / "tensor.npy", TENSOR)


def test_fit_writes_sorted_feasible_factors_and_says_how_it_went(blockprox, tmp_path):
    done = blockprox("fit", "tensor.npy", "--rank", 4, "--sparsity", "0.5,0.6,1", "--out", "f")
    found = factors(tmp_path / "f")
    error = relative_error(TENSOR, cp_array(found))
    assert error < 0.1
    assert all(block.min() >= 0 for block in found)
    assert np.count_nonzero(found[0]) <= 60
    assert np.all(np.diff(np.prod([block.sum(axis=0) for block in found], axis=0)) <= 0)
    for part in (f"{error:.6g}", f"30x4, {np.count_nonzero(found[0])} nonzeros", "converged: the last"):
        assert part in done.stdout


@pytest.mark.parametrize(
    "flags", [["--rank", "4"], ["--rank", "6,4", "--sparsity", "0.5", "--restarts", "2"]]
)
def test_the_written_experiment_repeats_the_fit(blockprox, tmp_path, flags):
    blockprox("fit", "matrix.npy", *flags, "--seed", 3, "--precision", "float32", "--out", "f")
    blockprox("run", "f/experiment.toml", "--out", "out")
    repeated = factors(blockprox.run_folder("abpl_hals", 3))
    assert len(repeated) == 2 + flags[1].count(",")
    for first, second in zip(factors(tmp_path / "f"), repeated, strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("ranks", ["4", "6,5,4"])
def test_a_component_has_one_norm_in_both_its_factors(blockprox, tmp_path, ranks):
    blockprox("fit", "matrix.npy", "--rank", ranks, "--sparsity", 0.5, "--out", "f")
    found = factors(tmp_path / "f")
    error = relative_error(MATRIX, np.linalg.multi_dot(found))
    assert error == pytest.approx(result(tmp_path / "f")["relative_error"], rel=1e-9)
    for left, right in itertools.pairwise(found):
        columns, rows = np.linalg.norm(left, axis=0), np.linalg.norm(right, axis=1)
        live = columns * rows > 0
        assert live.sum() >= 4
        np.testing.assert_allclose(columns[live], rows[live], rtol=1e-3)


def test_components_keep_their_scale_where_a_prox_depends_on_it(blockprox):
    text = EXPERIMENT.replace('"nonnegative_l0"\nfraction = 0.5', '"box"\nlower = 0\nupper = 0.5')
    blockprox.run(text + "[output]\nbalance_components = true")
    assert [block.max() for block in factors(blockprox.run_folder())] == [0.5, 0.5]


def test_restarts_keep_the_best(blockprox, tmp_path):
    errors = []
    for restarts in (1, 2, 8, 64):
        blockprox(
            "fit", "matrix.npy", "--rank", 4, "--iterations", 1, "--restarts", restarts, "--out", restarts
        )
        errors.append(result(tmp_path / str(restarts))["relative_error"])
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0]


def test_abs_and_another_solver(blockprox, tmp_path):
    np.save(tmp_path / "signed.npy", -MATRIX)
    blockprox("fit", "signed.npy", "--rank", 4, "--abs", "--solver", "titan", "--out", "f")
    w, v = factors(tmp_path / "f")
    assert relative_error(MATRIX, w @ v) < 0.05
    assert result(tmp_path / "f")["options"]["solver"]["plugin"] == "titan"


def test_fits_without_out_do_not_overwrite_each_other(blockprox, tmp_path):
    for _ in range(2):
        blockprox("fit", "matrix.npy", "--rank", 2)
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == [
        "matrix-rank-2",
        "matrix-rank-2-2",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["matrix.npy", "--rank", "0"], "--rank: "),
        (["matrix.npy", "--rank", "two"], "--rank: "),
        (["tensor.npy", "--rank", "3,2"], "several layers need a matrix"),
        (["matrix.npy", "--rank", "2", "--sparsity", "30"], "<= 1, not 30"),
        (
            ["matrix.npy", "--rank", "2", "--sparsity", "0.1,0.2,0.3"],
            '--sparsity: "fraction" has 3 values for 2 blocks',
        ),
        (
            ["matrix.npy", "--rank", "2", "--solver", "plam"],
            '--solver: there is no solver "plam"; did you mean "palm"?',
        ),
        (["matrix.npy", "--rank", "2", "--precision", "half"], "--precision: "),
    ],
)
def test_bad_flags_are_refused_by_name(blockprox, tmp_path, flags, message):
    assert message in blockprox.refusal("fit", *flags)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(("name", "rank"), [("matrix.npy", "4"), ("matrix.npy", "6,4"), ("tensor.npy", "4")])
def test_transform_of_the_training_data_is_no_worse(blockprox, tmp_path, name, rank):
    blockprox("fit", name, "--rank", rank, "--sparsity", 0.35, "--out", "f")
    blockprox("transform", "f", name, "--out", "t")
    assert result(tmp_path / "t")["relative_error"] <= result(tmp_path / "f")["relative_error"] * (1 + 1e-12)
    np.testing.assert_array_equal(factors(tmp_path / "t")[-1], factors(tmp_path / "f")[-1])


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_transform_recovers_known_coefficients(blockprox, tmp_path, mode):
    blockprox("fit", "tensor.npy", "--rank", 4, "--out", "f")
    blocks = factors(tmp_path / "f")
    blocks[mode] = RANDOM.random((7, 4))
    np.save(tmp_path / "new.npy", cp_array(blocks))
    assert f"factor-{mode + 1}.npy" in blockprox("transform", "f", "new.npy", "--out", "t").stdout
    np.testing.assert_allclose(factors(tmp_path / "t")[mode], blocks[mode], atol=1e-6)


def test_transform_refuses_data_of_another_shape(blockprox, tmp_path):
    blockprox("fit", "matrix.npy", "--rank", 2, "--out", "f")
    np.save(tmp_path / "new.npy", MATRIX[:5, :5])
    assert "the data is 5x5 and the fitted data was 30x24" in blockprox.refusal("transform", "f", "new.npy")
    assert "the fit's own folder" in blockprox.refusal(
        "transform", "f", "matrix.npy", "--out", "f/", "--force"
    )


def test_flags_that_may_be_misread_say_what_they_do(blockprox, tmp_path):
    assert "one product of 4 layers" in blockprox("fit", "matrix.npy", "--rank", "2,3,4").stderr
    (tmp_path / "a.tns").write_text("1 1 4\n2 2 4\n")
    notes = blockprox("fit", "a.tns", "--rank", 1, "--missing", "mask").stderr
    assert "nothing is masked; the cells that a sparse file does not list are zeros" in notes


def test_tolerance_asks_for_more_or_less(blockprox, tmp_path):
    np.save(tmp_path / "noise.npy", RANDOM.random((400, 300)))
    for name, tolerance in (("less", 1e-2), ("more", 1e-5)):
        blockprox("fit", "noise.npy", "--rank", 20, "--tolerance", tolerance, "--out", name)
    less, more = result(tmp_path / "less"), result(tmp_path / "more")
    assert less["status"] == more["status"] == "converged"
    assert less["iterations"] < more["iterations"]
    assert less["relative_error"] > more["relative_error"]
