"""What a call from Python costs beyond its solving."""

import subprocess
import sys

from program import ROOT, print_table

OVERHEAD = f"""
import blockprox, numpy, time
data = numpy.asarray(blockprox.read("{ROOT}/experiments/samples/counts.csv"))
def beyond_solving():
    begin = time.perf_counter()
    solving = blockprox.fit(data, 4).seconds
    return time.perf_counter() - begin - solving
print(1000 * numpy.median([beyond_solving() for _ in range(300)]))
"""
LARGE = """
import blockprox, numpy, os, resource, signal, threading, time
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
signal.signal(signal.SIGINT, signal.default_int_handler)
data = numpy.random.default_rng(0).random((25_000, 5000))
before = peak()
blockprox.fit(data, 10, iterations=3)
print(peak() - before)
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
begin = time.perf_counter()
try:
    blockprox.fit(data, 10, loss="kl")
except KeyboardInterrupt:
    print(time.perf_counter() - begin - 0.2)
"""
BRIDGE = f"""
import blockprox, numpy, sys, tempfile, time
sys.path.append("{ROOT}/tests/python")
from sketches import Beta, Largest, Nmf
inside = 0
def timed(method):
    def call(*arguments):
        global inside
        begin = time.perf_counter()
        answer = method(*arguments)
        inside += time.perf_counter() - begin
        return answer
    return call
for own, names in (Nmf, ("value", "gradient", "lipschitz")), (Largest, ("apply", "value")):
    for name in names:
        setattr(own, name, timed(getattr(own, name)))
data = numpy.random.default_rng(0).random((500, 500))
def seconds(model, prox):
    race = dict(model=model, prox=prox, stop=dict(iterations=200), solver=dict(plugin="abpl_plus"))
    with tempfile.TemporaryDirectory() as out:
        return blockprox.run(race, out, data=data).runs["abpl_plus", 0].seconds
rounds = []
for _ in range(5):
    inside = 0
    whole = seconds(dict(plugin=Nmf, rank=20), dict(plugin=Largest))
    compiled = seconds(dict(plugin="multilayer", inner=[20]), dict(plugin="nonnegative_l0", fraction=0.5))
    fits = [blockprox.fit(data, 20, loss=loss, iterations=20) for loss in (Beta(), "beta:beta=1.5")]
    rounds.append([whole, 100 * (whole / inside - 1), compiled, *(fit.seconds for fit in fits)])
print(*numpy.median(rounds, axis=0))
"""


def figures_of(script: str) -> list[float]:
    """In a process of its own, since the peak of memory never falls."""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "build/release/python")
    return [float(word) for word in printed.split()]


def main() -> None:
    header = ["The sample counts, beyond solving (ms)", "More memory for a 1 GB array (MB)", "Ctrl-C (s)"]
    print_table("From Python", header, [figures_of(OVERHEAD) + figures_of(LARGE)])
    header = ["Model and prox (s)", "The bridge adds (%)", "Compiled (s)", "Loss (s)", "Compiled (s)"]
    print_table("Plugins in Python", header, [figures_of(BRIDGE)])
