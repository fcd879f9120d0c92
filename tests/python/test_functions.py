"""fit, survey, read and load, against the command line."""

import inspect
import json
import pickle
from pathlib import Path

import blockprox
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from blockprox import _stubs
from support import ROOT, factors, planted, result, table

COUNTS = ROOT / "experiments/samples/counts.csv"
MATRIX = planted((40, 30), 3, mean=3)
TENSOR = planted((12, 10, 8), 2)


def assert_same_bits(found, expected):
    assert [(a.dtype, a.shape, a.tobytes()) for a in found] == [
        (a.dtype, a.shape, a.tobytes()) for a in expected
    ]


def flags_of(options):
    return [word for key, value in options.items() for word in ("--" + key.replace("_", "-"), value)]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (MATRIX, {}),
        (MATRIX, {"sparsity": 0.4, "restarts": 2, "seed": 5}),
        (MATRIX, {"loss": "kl", "per_row": 2, "holdout": 0.1, "holdout_by": "groups"}),
        (MATRIX, {"precision": "float32", "solver": "ibpg"}),
        (TENSOR, {"loss": "huber", "iterations": 20}),
    ],
)
def test_a_fit_has_the_bits_of_the_command_line(command, data, options):
    np.save("a.npy", data)
    command("fit", "a.npy", "--rank", 3, *flags_of(options), "--out", "f")
    found = blockprox.fit(data, 3, **options)
    assert_same_bits(found.factors, factors(Path("f")))
    assert found.relative_error == result(Path("f"))["relative_error"] == found.trace["relative_error"][-1]


@pytest.mark.parametrize(
    "form", ["csr_array", "csc_matrix", "coo_array", "lil_matrix", "long", "unsorted", "frame"]
)
def test_every_sparse_form_gives_the_same(form):
    rows = scipy.sparse.csr_array(MATRIX)
    entries = scipy.sparse.coo_array(MATRIX)
    forms = {
        "long": lambda: scipy.sparse.csr_array(
            (rows.data, rows.indices.astype("i8"), rows.indptr.astype("i8"))
        ),
        "unsorted": lambda: blockprox.Entries(
            [index[::-1].copy() for index in entries.coords], entries.data[::-1].copy(), (40, 30)
        ),
        "frame": lambda: pd.DataFrame(MATRIX).astype(pd.SparseDtype(float, 0)),
    }
    data = forms.get(form, lambda: getattr(scipy.sparse, form)(MATRIX))()
    before = pickle.dumps(data)
    assert_same_bits(blockprox.fit(data, 3).factors, blockprox.fit(MATRIX, 3, storage="sparse").factors)
    assert pickle.dumps(data) == before


def test_any_order_or_type_of_dense_array_gives_the_same_and_stays_as_it_is():
    expected = blockprox.fit(MATRIX, 3).factors
    for data in (
        np.asfortranarray(MATRIX),
        MATRIX.astype(int),
        MATRIX.astype(">f8"),
        MATRIX.tolist(),
        pd.DataFrame(MATRIX).astype("Int64"),
    ):
        assert_same_bits(blockprox.fit(data, np.int64(3)).factors, expected)
    signed = MATRIX - 1
    blockprox.fit(signed, 3, transform="clip", holdout=0.2, holdout_by="groups")
    np.testing.assert_array_equal(signed, MATRIX - 1)
    single = blockprox.fit(MATRIX.astype("f4"), 3)
    assert_same_bits(single.factors, blockprox.fit(MATRIX, 3, precision="float32").factors)
    assert single.factors[0].dtype == single.transform(MATRIX[:2]).dtype == np.float32


def test_a_large_array_is_not_copied(script):
    growth = script("""
import resource, numpy, blockprox
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
data = numpy.random.default_rng(0).random((6000, 5000))
data.flags.writeable = False
nmf = blockprox.NMF(4, iterations=2)
before = peak()
nmf.fit(data).transform(data)
print((peak() - before) / data.nbytes)
""")
    assert float(growth) < 0.2


def test_masked_arrays_masks_and_nan_are_one_thing():
    gaps = np.random.default_rng(0).random(MATRIX.shape) < 0.2
    expected = blockprox.fit(np.where(gaps, np.nan, MATRIX), 3, missing="mask").factors
    assert_same_bits(
        blockprox.fit(np.ma.array(np.where(gaps, np.inf, MATRIX), mask=gaps), 3).factors, expected
    )
    assert_same_bits(blockprox.fit(MATRIX, 3, mask=gaps).factors, expected)


def test_names_are_kept_and_matched(command):
    frame = pd.read_csv(COUNTS, index_col=0)
    weights = pd.Series(np.linspace(1, 2, 24), frame.columns)
    weights.to_csv("w.csv")
    command("fit", COUNTS, "--rank", 4, "--weights", "w.csv", "--out", "f")
    found = blockprox.fit(frame, 4, weights=weights[::-1])
    assert found.names == [list(frame.index), list(frame.columns)]
    assert_same_bits(found.factors, factors(Path("f")))
    basis = pd.DataFrame(found.factors[1], list("abcd"), frame.columns)
    refitted = blockprox.fit(frame, basis=basis[basis.columns[::-1]])
    assert_same_bits(refitted.factors[1:], found.factors[1:])
    assert "4 d" in refitted.table()


def test_read(command):
    array = blockprox.read(COUNTS, drop_columns=["barn"], transpose=True)
    pd.testing.assert_frame_equal(
        array.to_pandas(),
        pd.read_csv(COUNTS, index_col=0).drop(columns="barn").T.astype(float),
        check_names=False,
    )
    cube = ROOT / "experiments/samples/cube.tns"
    command("fit", cube, "--rank", 3, "--out", "f")
    assert_same_bits(blockprox.fit(cube, 3).factors, factors(Path("f")))
    assert np.asarray(blockprox.read(cube)).sum() == command.inspect(cube)["sum"]
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(MATRIX))
    assert blockprox.read("a.npz").values.format == "csr"


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_each_side_opens_what_the_other_saved(command, precision):
    found = blockprox.fit(COUNTS, 4, sparsity=0.4, restarts=2, precision=precision)
    saved = pickle.loads(pickle.dumps(found)).save("python")
    command(
        "fit",
        COUNTS,
        "--rank",
        4,
        "--sparsity",
        0.4,
        "--restarts",
        2,
        "--precision",
        precision,
        "--out",
        "cli",
    )
    for name in ("factor-1.npy", "factor-2.csv", "names.json", "components.csv", "findings.json"):
        assert (saved / name).read_bytes() == Path("cli", name).read_bytes()
    assert command("report", "python").stderr == ""
    more = ROOT / "experiments/samples/more-counts.csv"
    command("transform", "python", more, "--independent", "--out", "t")
    loaded = blockprox.load("cli")
    assert_same_bits([loaded.transform(more, independent=True)], factors(Path("t"))[:1])
    np.testing.assert_array_equal(loaded.trace["objective"], found.trace["objective"])
    with pytest.raises(ValueError, match="already holds other results"):
        loaded.save("python")
    assert table(loaded.save("python", force=True) / "trace.csv") == table(Path("cli/trace.csv"))
    assert "Component 4" in found._repr_html_()


def test_a_fit_of_the_first_format_loads():
    stored = ROOT / "tests/released/stored/fit"
    assert_same_bits(factors(blockprox.load(stored).save("again")), factors(stored))


def test_survey(command):
    found = blockprox.survey(COUNTS, range(2, 7))
    command("survey", COUNTS, "--ranks", "2:6", "--out", "cli")
    loaded = blockprox.load("cli")
    assert found.suggested_rank == loaded.suggested_rank == 4
    assert_same_bits(found.fits[5].factors, loaded.fits[5].factors)
    assert found.reason in command("report", found.save("python")).stdout
    assert json.loads(Path("python/survey.json").read_text())["suggested_rank"] == 4
    assert "Suggested rank: 4" in found._repr_html_()
    assert isinstance(blockprox.load(found.fits[4].save("python", force=True)), blockprox.Fit)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (MATRIX, {"sparsity": 30}),
        (MATRIX, {"solver": "plam"}),
        (0 * MATRIX, {}),
    ],
)
def test_bad_input_has_the_message_of_the_command_line(command, data, options):
    np.save("a.npy", data)
    with pytest.raises(ValueError) as raised:
        blockprox.fit("a.npy", 2, **options)
    assert str(raised.value) in command.refusal("fit", "a.npy", "--rank", 2, *flags_of(options))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (MATRIX, {"sparsty": 0.3}, 'did you mean "sparsity"'),
        (MATRIX, {"seed": object()}, "^seed: no setting takes"),
        (np.where(MATRIX.max() == MATRIX, np.nan, MATRIX), {}, 'holds NaN; pass missing="mask" to leave'),
        (MATRIX - 1, {"loss": "kl"}, 'negative; transform="clip" or transform="abs" removes'),
        (MATRIX, {"weights": np.ones(7)}, "no mode of the 40x30 data is that long"),
        (pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), {}, 'column "b" holds'),
        (blockprox.Entries((np.array([5]), np.array([-1], "i4")), np.ones(1), (9, 9)), {}, "out of range"),
        (
            blockprox.Entries((np.arange(2), np.arange(3)), np.ones(2), (9, 9)),
            {},
            "another number of indices",
        ),
        (blockprox.Array(MATRIX, [["a"], None]), {}, "has 1 name for 40 rows"),
        (np.ones((0, 3)), {}, "empty"),
        (3.0, {}, "lone number"),
    ],
)
def test_other_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        blockprox.fit(data, 1, **options)


def test_warnings_are_pythons(capfd):
    with pytest.warns(blockprox.DataWarning, match="negative entries") as caught:
        blockprox.fit(MATRIX - 1, 2)
    assert [warning.filename for warning in caught] == [__file__]
    assert capfd.readouterr() == ("", "")


def test_a_run_without_components_leaves_none_of_the_fit_that_it_replaces():
    folder = blockprox.fit(planted((12, 10), 2), 2).save("f")
    assert (folder / "components.csv").exists()
    blockprox.load(ROOT / "tests/released/stored/race/runs/old_solver/seed-0").save(folder, force=True)
    assert not (folder / "components.csv").exists()


def test_signatures_docstrings_and_stubs_follow_the_declared_options(command):
    assert (ROOT / "python/blockprox/_types.pyi").read_text() == _stubs.stub()
    assert inspect.signature(blockprox.survey).parameters["restarts"].default == 5
    for text in (blockprox.fit.__doc__, blockprox.NMF.__doc__, command("fit", "--help").stdout):
        assert "The most components in each row" in text
    assert command("--version").stdout.split() == ["blockprox", blockprox.__version__]
