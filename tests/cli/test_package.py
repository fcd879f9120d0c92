"""The installed tree, the .deb and FetchContent, used as the docs say."""

import ast
import re
import shutil

import numpy as np
import pytest
from support import (
    BUILD,
    COMPILER,
    EXPERIMENT,
    HAS_MPI,
    IS_FROM_CONDA,
    IS_SANITIZED,
    MPIRUN,
    ROOT,
    blocks_of,
    column,
    factors,
    result,
    shell,
    table,
)

pytestmark = pytest.mark.skipif(IS_SANITIZED, reason="an outside project is not built with the sanitizers")
TUTORIAL = ROOT / "docs/tutorial"
RELEASED = ROOT / "tests/released"
CONFIGURE = f"cmake -B build -G Ninja -DCMAKE_CXX_COMPILER='{COMPILER}' && cmake --build build"
SECOND_PROBLEM = """import blockprox.core;
using namespace blockprox;
template <class Real>
struct Second {
    double step(Problem<Real>& problem, Point<Real>&) {
        const Matrix<Real> matrix{{1, 2, 0}, {2, 4, 0}, {0, 0, 3}};
        MANUAL
        problem.report("error", found.trace.back().relative_error);
        problem.stop("done");
        return 0;
    }
};
extern "C" constexpr Plugin blockprox_plugin = solver_plugin<Second>("second", "Solves another problem");
"""


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed in one place, and moved to another."""
    folder = tmp_path_factory.mktemp("prefix")
    shell(f"cmake --install '{BUILD}' --prefix first && mv first moved", folder)
    return folder / "moved"


def test_nothing_installed_refers_to_the_source_or_the_build(prefix):
    libraries = shell("ldd bin/blockprox lib/blockprox/*.so lib/blockprox/plugins/*.so", prefix)
    cmake_files = shell("cat lib/cmake/blockprox/*.cmake lib/cmake/blockprox/*/*.cmake", prefix)
    assert "libblockprox_core" in libraries
    assert str(ROOT) not in (libraries + cmake_files).replace(str(ROOT / ".tools/conda"), "")
    assert "not found" not in libraries
    assert "libmpi" not in shell("ldd bin/blockprox", prefix)


@pytest.mark.parametrize("kind", ["solver", "model", "prox", "start", "loss", "term"])
def test_a_new_plugin_works_by_the_printed_commands(prefix, tmp_path, kind):
    printed = shell(shell(f"blockprox new {kind} my_{kind}", tmp_path, prefix), tmp_path, prefix)
    assert "Status: SUCCESS" in printed
    assert " passed, 0 failed" in printed
    assert [row["status"] for row in table(tmp_path / f"my_{kind}/results/summary.csv")] == [
        "iteration_limit"
    ] * 2


def test_the_manuals_loss_and_term_run_everywhere(prefix, tmp_path):
    shutil.copy(ROOT / "experiments/samples/counts.csv", tmp_path)
    np.save(tmp_path / "w.npy", np.linspace(1, 2, 80))
    sources = [(TUTORIAL / f"{name}.cpp").read_text() for name in ("cauchy", "overlap")]
    assert set(sources) <= set(blocks_of("losses-and-terms.md", "cpp"))
    create, build, use = blocks_of("losses-and-terms.md", "sh")
    shell(create, tmp_path, prefix)
    for name, source in zip(("cauchy", "overlap"), sources, strict=True):
        (tmp_path / name / f"{name}.cpp").write_text(source)
    parts = "counts.csv --loss cauchy:width=3 --term 2=overlap --ridge 1 --sparsity 0.6 --weights w.npy"
    fit = f"blockprox fit {parts} --rank 4 --start scaled_uniform --iterations 3"
    mine = f"blockprox survey {parts} --ranks 3:5 --restarts 1\n{fit} --out one\n"
    if HAS_MPI:
        mine += f"{MPIRUN} -n 2 {fit} --out two --distribute data"
    printed = shell(build + use + mine, tmp_path, prefix)
    assert printed.count(" passed, 0 failed") == 2
    w, h = factors(tmp_path / "one")
    counts = np.loadtxt(tmp_path / "counts.csv", delimiter=",", skiprows=1, usecols=range(1, 25))
    loss = np.linspace(1, 2, 80) @ (4.5 * np.log1p((counts - w @ h) ** 2 / 9)).sum(1)
    objective = loss + np.sum(h.sum(0) ** 2) / 2 + (np.sum(w**2) + np.sum(h**2)) / 2
    for folder in ("one", "two") if HAS_MPI else ("one",):
        assert result(tmp_path / folder)["objective"] == pytest.approx(objective, rel=1e-8)


def test_a_new_solver_works_against_the_build_tree_too(tmp_path):
    assert "Report: " in shell(shell("blockprox new solver mine", tmp_path, BUILD), tmp_path, BUILD)


def test_the_tutorial(prefix, tmp_path):
    source = (TUTORIAL / "gipalm.cpp").read_text()
    assert len(source.splitlines()) < 40
    assert blocks_of("tutorial.md", "cpp")[0] == source
    create, *later = blocks_of("tutorial.md", "sh")
    shell(create, tmp_path, prefix)
    (tmp_path / "gipalm/gipalm.cpp").write_text(source)
    without_inertia = (
        "blockprox run gipalm/experiment.toml --set solver.gipalm.alpha=0 --set solver.2.plugin=palm"
    )
    shell("".join(later) + without_inertia, tmp_path, prefix)
    assert len(set(column(tmp_path / "gipalm/results/summary.csv", "objective"))) == 3
    gipalm, palm = column(tmp_path / "results/experiment/summary.csv", "objective")
    assert gipalm == pytest.approx(palm, rel=1e-12)


def test_the_manuals_stochastic_solver_and_graph_model_in_a_debug_build(prefix, tmp_path):
    def run(command):
        return shell(f"export BLOCKPROX_PLUGIN_PATH=$PWD/build/plugins; {command}", tmp_path, prefix)

    sgd = (TUTORIAL / "shrinking_sgd.cpp").read_text()
    sources = {
        "shrinking_sgd": sgd,
        "graph_nmf": (TUTORIAL / "graph_nmf.cpp").read_text(),
        "second": SECOND_PROBLEM.replace("MANUAL", blocks_of("reference.md", "cpp")[0]),
        "past_the_end": sgd.replace("shrinking_sgd", "past_the_end").replace(
            "batch.clear()", "x[i](99, 0) = 0"
        ),
        "fatal": sgd.replace("shrinking_sgd", "fatal")
        + "[[gnu::constructor]] void die() { __builtin_trap(); }",
        "by_value": sgd.replace("Point<Real>& x", "Point<Real> x"),
        "wrong_bound": (TUTORIAL / "overlap.cpp").read_text().replace("& bound)", "& bound, int /*more*/)"),
        "wrong_rows": (TUTORIAL / "graph_nmf.cpp")
        .read_text()
        .replace("void gradient(", "bool update_rows(Matrix<Real>&) { return true; }\nvoid gradient("),
    }
    project = "cmake_minimum_required(VERSION 3.28)\nproject(own CXX)\nfind_package(blockprox REQUIRED)\n"
    for name, source in sources.items():
        (tmp_path / f"{name}.cpp").write_text(source)
        project += f"blockprox_add_plugin({name} {name}.cpp)\n"
    (tmp_path / "CMakeLists.txt").write_text(project)
    run(f"cmake -B build -G Ninja -DCMAKE_CXX_COMPILER='{COMPILER}' -DCMAKE_BUILD_TYPE=Debug")
    errors = run("! cmake --build build -- -k 0")
    assert "step takes its point by value" in errors
    assert "calls this member as `void quadratic(" in errors
    assert "calls this member as `bool update_rows(" in errors

    (tmp_path / "race").mkdir()
    ring = np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0)
    np.save(tmp_path / "race/ring.npy", ring)
    for checked in ("shrinking_sgd", "graph_nmf --set graph=race/ring.npy"):
        assert run(f"blockprox check {checked}").endswith(" passed, 0 failed\n")
    (tmp_path / "build/plugins/fatal.so").unlink()
    (tmp_path / "race/second.toml").write_text(EXPERIMENT + '[[solver]]\nplugin = "second"')
    run("blockprox run race/second.toml --out second")
    assert result(tmp_path / "second/runs/second/seed-0")["figures"]["error"] < 1e-3

    text = EXPERIMENT.replace("[20, 16]", "[8, 6]").replace("iterations = 20", "iterations = 200")
    (tmp_path / "race/sgd.toml").write_text(text + '[[solver]]\nplugin = "shrinking_sgd"')
    run("blockprox run race/sgd.toml --out sgd")
    stopped = result(tmp_path / "sgd/runs/shrinking_sgd/seed-0")
    assert (stopped["status"], stopped["iterations"]) == ("stopped", 129)
    assert stopped["figures"]["step_size"] == pytest.approx(0.5 * 0.97**128, rel=1e-4)
    assert (tmp_path / "sgd/figures/logged-step_size.pdf").exists()
    assert "the index (99, 0) is outside a 8x3 matrix" in run(
        "! blockprox run race/sgd.toml --set solver.2.plugin=past_the_end 2>&1"
    )

    graph = (
        text.replace('"multilayer"\ninner = [3]', '"graph_nmf"\ngraph = "ring.npy"')
        + '[[solver]]\nplugin = "palm"'
    )
    (tmp_path / "race/graph.toml").write_text(graph)
    for edges in (ring, 3 * ring):
        np.save(tmp_path / "race/ring.npy", edges)
        run("blockprox run race/graph.toml --out graph")
        w, _ = factors(tmp_path / "graph/runs/palm/seed-0")
        roughness = np.trace(w.T @ (np.diag(edges.sum(1)) - edges) @ w)
        assert column(tmp_path / "graph/summary.csv", "roughness")[1] == pytest.approx(roughness)
    np.save(tmp_path / "race/ring.npy", np.eye(3))
    assert "a node for each" in run("! blockprox run race/graph.toml --dry-run 2>&1")
    (tmp_path / "race/ring.npy").unlink()
    assert re.search(r"graph.toml:\d+:\d+: .*ring.npy", run("! blockprox run race/graph.toml --dry-run 2>&1"))


@pytest.fixture(scope="module")
def programs(prefix, tmp_path_factory):
    """The manual's programs and the released sources, in one project, to compile the modules once."""
    folder = tmp_path_factory.mktemp("programs")
    shutil.copytree(TUTORIAL, folder, dirs_exist_ok=True)
    shutil.copytree(RELEASED, folder / "released")
    more = "add_executable(own_arrays own_arrays.cpp)\ntarget_link_libraries(own_arrays blockprox::plugin)\n"
    more += "".join(f"add_subdirectory(released/{name})\n" for name in (".", "cc3083b", "namesakes"))
    (folder / "CMakeLists.txt").write_text(blocks_of("library.md", "cmake")[0] + more)
    shell(f"export CMAKE_PREFIX_PATH='{prefix}'; {CONFIGURE}", folder)
    return folder


def test_the_manuals_programs(prefix, programs):
    sources = [(TUTORIAL / name).read_text() for name in ("own_fit.cpp", "own_arrays.cpp")]
    assert blocks_of("library.md", "cpp") == sources
    assert len(sources[0].splitlines()) < 15
    assert shell("build/own_arrays", programs) == "relative error 0.000000\n"

    for name, rows in zip(["counts", "more"], re.findall(r"{({.*?})}", sources[0]), strict=True):
        np.save(programs / name, ast.literal_eval(rows.replace("{", "[").replace("}", "]")))
    commands = "blockprox fit counts.npy --rank 2 --sparsity 0.7 --restarts 3 --out f"
    shell(commands + " && blockprox transform f more.npy --out t", programs, prefix)
    expected = [result(programs / name)["relative_error"] for name in "ft"] + list(
        factors(programs / "t")[0].ravel()
    )
    assert list(map(float, shell("build/own_fit", programs).split())) == expected


def test_released_files_are_never_edited():
    files = [path for path in RELEASED.rglob("*") if path.is_file() and path.name != "SHA256SUMS"]
    assert shell("sha256sum --check SHA256SUMS", RELEASED).count(": OK") == len(files)


def run_released(folder, prefix, programs):
    """Runs the commands in a copy of that folder, and compares its race with the stored one."""
    copy, plugins = programs / "released" / folder, programs / "build/plugins"
    path = f"PATH='{programs}/build/released/{folder}':$PATH BLOCKPROX_PLUGIN_PATH='{plugins}'"
    assert "resumed from iteration" in shell(f"{path} bash commands.sh", copy, prefix)
    runs = list((RELEASED / folder / "stored/race").glob("runs/*/*"))
    assert len(runs) == 4
    for run in runs:
        again = copy / "new/race" / run.relative_to(run.parents[2])
        np.testing.assert_allclose(
            column(again / "trace.csv", "objective"), column(run / "trace.csv", "objective"), 1e-9
        )
    return result(copy / "new/transform"), result(RELEASED / folder / "stored/fit")


def test_what_the_first_release_offered_still_works(prefix, programs):
    transformed, fitted = run_released(".", prefix, programs)
    assert transformed["relative_error"] <= fitted["relative_error"] * (1 + 1e-12)


def test_what_the_second_release_offered_still_works(prefix, programs):
    transformed, fitted = run_released("cc3083b", prefix, programs)
    assert transformed["q"] <= fitted["q"] * (1 + 1e-12)


def test_plugins_keep_their_names_and_their_blas(prefix, programs, tmp_path):
    def run(command):
        plugins = programs / "build/released/namesakes/plugins"
        return shell(f"BLOCKPROX_PLUGIN_PATH='{plugins}' blockprox {command} 2>&1", tmp_path, prefix)

    for name in ("spring", "mcp", "nndsvd", "own_blas", "own_names"):
        assert run(f"check {name}").endswith(" passed, 0 failed\n")
    text = EXPERIMENT.replace(
        '"nonnegative_l0"\nfraction = 0.5', '"mcp"\ncap = 0.7\n[start]\nplugin = "own_blas"'
    )
    solvers = (
        '"spring"\nstiffness = 1.5\n[[solver]]\nplugin = "own_names"\n[[solver]]\nplugin = "blockprox.spring"'
    )
    (tmp_path / "e.toml").write_text(text.replace('"abpl_plus"', solvers))
    said = run("run e.toml --out out")
    assert said.count("the one that comes with blockprox is") == 2
    own, other, shipped = column(tmp_path / "out/summary.csv", "objective")
    assert own == other != shipped
    assert factors(tmp_path / "out/runs/spring/seed-0")[0].max() == 0.7

    counts = ROOT / "experiments/samples/counts.csv"
    assert "comes with" not in run(f"fit '{counts}' --rank 4 --out ours")
    assert "comes with" in run(f"fit '{counts}' --rank 4 --start nndsvd --iterations 0 --out theirs")
    assert result(tmp_path / "ours")["relative_error"] < 0.2 < result(tmp_path / "theirs")["relative_error"]


def test_fetch_content(tmp_path):
    """The working tree is committed to a repository of its own, so that what is tested is what is here."""
    (tmp_path / "origin").mkdir()
    shell(
        f"cp -r CMakeLists.txt README.md apps cmake docs experiments modules plugins '{tmp_path}/origin'",
        ROOT,
    )
    shell(
        "git init -qb main && git add . && git -c user.name=test -c user.email=test commit -qm all",
        tmp_path / "origin",
    )
    project, fetch = blocks_of("library.md", "cmake")
    lists = project.replace(
        "find_package(blockprox REQUIRED)\n",
        fetch.replace("URL_OF_BLOCKPROX", (tmp_path / "origin").as_uri()),
    )
    (tmp_path / "CMakeLists.txt").write_text(lists + "blockprox_add_plugin(gipalm gipalm.cpp)\n")
    shutil.copytree(TUTORIAL, tmp_path, dirs_exist_ok=True)
    shell(CONFIGURE, tmp_path)
    assert len(shell("build/own_fit", tmp_path).split()) == 6
    shell("build/_deps/blockprox-build/bin/blockprox check build/plugins/gipalm.so", tmp_path)


@pytest.mark.skipif(IS_FROM_CONDA, reason="a Debian package needs Debian's libraries")
def test_the_deb_names_its_libraries_and_runs_fit(tmp_path):
    shell(
        f"cpack --config '{BUILD}/CPackConfig.cmake' -B . && dpkg-deb --extract blockprox_*.deb root",
        tmp_path,
    )
    depends = shell("dpkg-deb --field blockprox_*.deb Depends", tmp_path)
    assert all(name in depends for name in ("libopenblas0", "libmatio", "libzip", "libhwy"))
    np.save(tmp_path / "a.npy", np.ones((5, 4)))
    shell("blockprox fit a.npy --rank 1 --out f", tmp_path, tmp_path / "root/usr")
    assert result(tmp_path / "f")["relative_error"] < 1e-12
