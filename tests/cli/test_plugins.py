"""Libraries that are not what they seem, the check command, and what is generated from the plugins."""

import re
import shutil

import pytest
from support import BUILD, EXPERIMENT, FIXTURES, ROOT, result

PALM = BUILD / "lib/blockprox/plugins/palm.so"


@pytest.fixture
def own(blockprox, tmp_path):
    (tmp_path / "own").mkdir()
    blockprox.environment["BLOCKPROX_PLUGIN_PATH"] = "own"
    return tmp_path / "own"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"text", "is not a shared library"),
        (lambda: PALM.read_bytes()[:5000], "was cut short"),
        ((FIXTURES / "libraries/not_a_plugin.so").read_bytes, 'lacks the symbol "blockprox_plugin"'),
        ((FIXTURES / "libraries/other_abi.so").read_bytes, "was built for ABI version 999"),
        ((FIXTURES / "libraries/missing_symbol.so").read_bytes, "undefined symbol: defined_nowhere"),
    ],
)
def test_a_bad_library_is_named_and_the_others_work(blockprox, own, content, cause):
    (own / "bad.so").write_bytes(content())
    for message in (blockprox.run(EXPERIMENT).stderr, blockprox.refusal("check", "own/bad.so")):
        assert "own/bad.so: " in message
        assert cause in message


def test_two_of_the_users_plugins_cannot_have_one_name(blockprox, own):
    for name in ("a.so", "b.so"):
        shutil.copy(PALM, own / name)
    error = blockprox.run(EXPERIMENT.replace("abpl_plus", "palm"), code=2).stderr.splitlines()[-1]
    assert 'two plugins are named "palm": own/a.so and own/b.so' in error
    blockprox.run(EXPERIMENT.replace("abpl_plus", "blockprox.palm"))


@pytest.mark.parametrize(
    "flags",
    [["--rank", 3], ["--rank", 3, "--sparsity", 0.5], ["--rank", "4,3"], ["--rank", 3, "--per-row", 2]],
)
def test_a_fit_finds_its_own_plugins_whatever_names_the_user_takes(blockprox, own, tmp_path, flags):
    data = ROOT / "experiments/samples/counts.csv"
    blockprox("fit", data, *flags, "--out", "before")
    for plugin in PALM.parent.iterdir():
        shutil.copy(plugin, own)
    said = blockprox("fit", data, *flags, "--out", "f")
    said.stderr += blockprox("transform", "before", data, "--out", "t").stderr
    said.stderr += blockprox("transform", "f", data, "--independent", "--out", "u").stderr
    assert "is the plugin in" not in said.stderr
    assert "largest columns" in said.stdout
    assert result(tmp_path / "f")["objective"] == result(tmp_path / "before")["objective"]
    assert result(tmp_path / "f")["options"]["solver"]["plugin"] == "blockprox.abpl_hals"
    named = blockprox("fit", data, *flags, "--solver", "abpl_hals", "--out", "g").stderr
    assert named.count('"abpl_hals" is the plugin in own/abpl_hals.so') == 1


def test_check_passes_a_right_plugin_and_fails_a_wrong_one(blockprox):
    assert blockprox("check", "palm").stdout.endswith(" passed, 0 failed\n")
    assert "sabotage" in blockprox("check", "saboteur", "--set", "act=throws", code=1).stdout


def test_a_pair_that_does_not_fit_is_refused_with_the_reason(blockprox):
    error = blockprox.run(EXPERIMENT.replace("abpl_plus", "ibpg") + 'bounds = "convex"', code=2).stderr
    assert error.startswith('e.toml:19:1: solver "ibpg" does not fit this problem: bounds = "convex" needs')


@pytest.mark.parametrize(("page", "flag"), [("plugins.md", "--markdown"), ("keys.md", "--keys")])
def test_the_reference_pages_are_fresh(blockprox, page, flag):
    del blockprox.environment["BLOCKPROX_PLUGIN_PATH"]
    assert (ROOT / "docs" / page).read_text() == blockprox("list", flag).stdout


def test_new_refuses_a_bad_or_taken_name(blockprox):
    assert "lower-case" in blockprox.refusal("new", "solver", "../up")
    assert 'there is a plugin "palm" already' in blockprox.refusal("new", "solver", "palm")


def test_version(blockprox):
    assert f"VERSION {blockprox('--version').stdout.split()[1]} " in (ROOT / "CMakeLists.txt").read_text()


def test_the_environment_picks_the_instruction_set(blockprox, tmp_path):
    blockprox.environment["BLOCKPROX_SIMD"] = "none"
    refusal = blockprox.run(EXPERIMENT, code=2).stderr
    offered = re.findall(r'"(\w+)"', refusal.partition("it has")[2])
    assert offered
    objectives = []
    for name, expected in [*zip(offered, offered, strict=True), ("baseline", offered[-1])]:
        blockprox.environment["BLOCKPROX_SIMD"] = name.lower()
        blockprox.run(EXPERIMENT, "--force")
        assert result(blockprox.run_folder())["machine"]["simd"] == expected
        objectives.append(result(blockprox.run_folder())["objective"])
        shutil.rmtree(tmp_path / "out")
    assert objectives == pytest.approx([objectives[0]] * len(objectives), rel=1e-9)
