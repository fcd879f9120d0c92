"""The benchmarks. Run them with scripts/bench, on a machine that is doing nothing else."""

import argparse
import importlib.metadata
import subprocess
import sys
from collections.abc import Callable

import beta
import bindings
import cluster
import large
import losses
import paper_table
import portable
import quality
import race
import reproduction
import scaling
import selection
import survey
import threadpoolctl
import transcription
import truth
from program import PROGRAM, THREADS, MissingDataError, call


def kernels() -> None:
    subprocess.run([PROGRAM.with_name("blockprox_bench"), "--benchmark_counters_tabular=true"], check=True)


SECTIONS: dict[str, Callable[[], None]] = {
    "defaults": race.defaults,
    "peers": race.main,
    "losses": losses.main,
    "beta": beta.main,
    "numpy": transcription.main,
    "quality": quality.main,
    "truth": truth.main,
    "scaling": scaling.main,
    "large": large.main,
    "survey": survey.main,
    "python": bindings.main,
    "wheel": portable.main,
    "kernels": kernels,
    "selection": selection.main,
    "cluster": cluster.main,
    "paper": reproduction.main,
    "mfeat": paper_table.main,
}


def describe_setup() -> None:
    versions = [
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scikit-learn", "tensorly")
    ]
    print(f"{call('--version').strip()} on {THREADS} threads; {', '.join(versions)}")
    for pool in threadpoolctl.threadpool_info():
        print(
            f"{pool['prefix']} {pool['version']}: {pool.get('architecture')}, {pool['num_threads']} threads"
        )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    describe_setup()
    complete = True
    for name in chosen:
        try:
            SECTIONS[name]()
        except MissingDataError as error:
            print(f"The rest of {name} is left out: {error}", file=sys.stderr)
            complete = False
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main())
