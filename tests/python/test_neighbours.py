"""Beside other packages, threads, processes and signals."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import blockprox
import numpy as np
import pytest
from support import COMPILER, EXPERIMENT, planted

WORK = """
import numpy
data = numpy.random.default_rng(0).random((600, 400))
def work(seed):
    return blockprox.fit(data, 30, seed=seed, iterations=5, threads=2).factors[0].tobytes()
"""


@pytest.mark.parametrize("imports", ["blockprox, sklearn.cluster, h5py", "sklearn.cluster, h5py, blockprox"])
def test_either_order_of_import_and_then_forks(script, imports):
    script(f"""
import multiprocessing, signal
handler = signal.getsignal(signal.SIGINT)
import {imports}, joblib
{WORK}
expected = [work(0), work(1)]
sklearn.cluster.KMeans(3).fit(data)
with h5py.File("a.h5", "w") as file:
    file["a"] = data
assert (blockprox.read("a.h5").values == data).all()
assert signal.getsignal(signal.SIGINT) is handler
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(work, [0, 1]) == expected
for backend in ("loky", "threading"):
    assert joblib.Parallel(2, backend=backend)(joblib.delayed(work)(seed) for seed in (0, 1)) == expected
""")


def test_the_thread_counts_of_others_stay(script):
    script(f"""
import sklearn.cluster, threadpoolctl
counts = lambda: {{pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}}
before = counts()
import blockprox
{WORK}
work(0)
assert counts().items() >= before.items()
""")


COUNT_THREADS = f"""
import blockprox, os, threadpoolctl
{WORK}
def helpers_of_a_fit(**options):
    tasks = lambda: set(os.listdir("/proc/self/task"))
    before = tasks()
    # On another thread a call starts no worker of its own.
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        before |= pool.submit(tasks).result()
        pool.submit(blockprox.fit, data, 30, iterations=2, **options).result()
        return len(tasks() - before)
"""


def test_threadpoolctl_and_the_environment_set_the_threads(script):
    script(
        f"""
import concurrent.futures
{COUNT_THREADS}
with threadpoolctl.threadpool_limits(1):
    assert helpers_of_a_fit() == 0
    assert helpers_of_a_fit(threads=2) == 1
with threadpoolctl.threadpool_limits(3, user_api="openmp"):
    assert helpers_of_a_fit() == 2
assert helpers_of_a_fit() == 4
""",
        OMP_NUM_THREADS="5",
    )


def test_it_brings_no_openmp(script):
    """LLVM's and Intel's runtimes end a process that has two of them."""
    maps = script("import blockprox\n" + WORK + "work(0)\nprint(open('/proc/self/maps').read())")
    assert "libblockprox_array" in maps
    assert not re.search(r"/libi?omp", maps)


def test_another_blas_in_the_process_is_not_called(script):
    """conda's NumPy makes MKL's names global. Its threads would then run inside ours, and change the bits."""
    names = ["cblas_dgemm", "cblas_dsyrk", "dgemm_", "dsyrk_", "dgeqrf_", "dsyevd_", "dgesdd_"]
    source = "".join(f"void {name}(void) {{ __builtin_trap(); }}" for name in names)
    flags = ["-x", "c", "-", "-shared", "-nostdlib", "-o", "other.so"]
    subprocess.run([COMPILER, *flags], input=source, text=True, check=True)
    printed = script("""
import blockprox, ctypes, numpy
ctypes.CDLL("./other.so", ctypes.RTLD_GLOBAL)
print(blockprox.fit(numpy.random.default_rng(0).random((400, 400)), 200, iterations=2).relative_error)
""")
    assert float(printed) < 0.5


def test_two_threads_at_once():
    data = planted((300, 200), 5)

    def work(loss):
        return blockprox.fit(data, 8, loss=loss, iterations=30).factors[1]

    losses = ["squared", "kl"] * 3
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(work, losses)), list(map(work, losses)))


@pytest.mark.parametrize(
    "call",
    [
        "fit(data, 20, restarts=10**9)",
        "survey(data, '2:9', restarts=10**9)",
        "run('e.toml', set=['stop={seconds=1e6}'])",
    ],
)
def test_ctrl_c_ends_a_call_that_would_never_end(script, call):
    """The timer fires only if the GIL is free, and the script ends only once the worker has."""
    Path("e.toml").write_text(EXPERIMENT)
    script(f"""
import blockprox, os, signal, threading
{WORK}
signal.signal(signal.SIGINT, signal.default_int_handler)
expected = work(0)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    blockprox.{call}
except KeyboardInterrupt:
    assert work(0) == expected
else:
    raise SystemExit("it returned")
""")
