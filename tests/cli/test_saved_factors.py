"""What is saved is what is reported, in every unit and precision."""

import re

import numpy as np
import pytest
from support import cp_array, factors, on_file, planted, relative_error, result, table


@pytest.mark.parametrize("unit", [1e-24, 1e-18, 1e-11, 1e11, 1e18, 1e24])
@pytest.mark.parametrize("loss", ["squared", "kl", "is", "huber"])
def test_float32_is_right_over_its_whole_range(blockprox, tmp_path, unit, loss):
    data = planted((9, 8, 7), 2) + 1
    data /= data.max()
    for name, scale in (("usual", 1), ("far", unit)):
        np.save(tmp_path / name, (data * scale).astype(np.float32))
        flags = ["--rank", 2, "--loss", loss, "--restarts", 3, "--precision", "float32", "--out", name]
        said = blockprox("fit", f"{name}.npy", *flags).stderr
    assert ("was fitted in float64" in said) == (abs(np.log10(unit)) > 12)
    model = cp_array([block.astype(float) for block in factors(tmp_path / "far")])
    assert result(tmp_path / "far")["relative_error"] == pytest.approx(
        relative_error(data * unit, model), 1e-3
    )
    assert result(tmp_path / "far")["objective"] / unit ** {"kl": 1, "is": 0}.get(loss, 2) == pytest.approx(
        result(tmp_path / "usual")["objective"], 0.1
    )


def test_balancing_never_changes_the_objective(blockprox, tmp_path):
    data = planted((20, 16), 3)
    np.save(tmp_path / "a", data)
    text = on_file("a.npy").replace("[3]", "[3]\nridge = 0.1").replace("abpl_plus", "palm")
    blockprox.run(text + "[output]\nbalance_components = true\nsort_components = true")
    w, h = factors(blockprox.run_folder("palm"))
    objective = (np.sum((data - w @ h) ** 2) + 0.1 * (np.sum(w**2) + np.sum(h**2))) / 2
    assert result(blockprox.run_folder("palm"))["objective"] == pytest.approx(objective, rel=1e-10)


def test_nor_does_it_for_a_model_that_hides_its_term(blockprox, tmp_path):
    data = planted((20, 16), 3)
    np.save(tmp_path / "a", data)
    text = on_file("a.npy").replace('"multilayer"\ninner = [3]', '"uneven"').replace("abpl_plus", "palm")
    said = blockprox.run(text + "[output]\nbalance_components = true\nsort_components = true").stderr
    assert "the components were not balanced" in said
    w, v = factors(blockprox.run_folder("palm"))
    objective = (np.sum((data - w @ v.T) ** 2) + np.sum(w**2)) / 2
    assert result(blockprox.run_folder("palm"))["objective"] == pytest.approx(objective, rel=1e-10)


@pytest.mark.parametrize("rank", ["2", "3,2"])
def test_components_are_in_the_order_of_their_shares(blockprox, tmp_path, rank):
    # The spike has the larger norm, and the plateau the larger sum.
    data = np.zeros((12, 12))
    data[0, 0], data[2:, 2:] = 30, 1
    np.save(tmp_path / "a", data)
    printed = blockprox("fit", "a.npy", "--rank", rank, "--restarts", 5, "--out", "f").stdout
    assert re.findall(r"^(\d) +([\d.]+)%", printed, re.M) == [("1", "76.9"), ("2", "23.1")]
    shares = [float(row["share"]) for row in table(tmp_path / "f/components.csv")]
    assert shares == sorted(shares, reverse=True)


def test_known_components_are_listed_by_share_and_a_named_solver_runs(blockprox, tmp_path):
    np.save(tmp_path / "basis", np.eye(3, 5))
    np.save(tmp_path / "a", np.ones((4, 1)) * [1, 7, 2, 0, 0])
    printed = blockprox("fit", "a.npy", "--basis", "basis.npy", "--solver", "abpl_hals", "--out", "f").stdout
    assert result(tmp_path / "f")["options"]["solver"]["plugin"] == "abpl_hals"
    assert re.findall(r"^(\d) +([\d.]+)%", printed, re.M) == [("2", "70.0"), ("3", "20.0"), ("1", "10.0")]
    np.testing.assert_array_equal(factors(tmp_path / "f")[1], np.eye(3, 5))
