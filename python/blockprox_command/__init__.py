"""Starts the blockprox program, which lies inside the package.

This is apart from the package so as not to import it, which would take longer than most commands.
"""

import os
import signal
import sys


def main() -> None:
    folder = os.path.join(os.path.dirname(os.path.dirname(__file__)), "blockprox", "bin")
    # The loader finds the program's libraries through /proc, which a chroot may lack.
    if not os.path.exists("/proc/self/exe"):
        os.environ["LD_ORIGIN_PATH"] = folder
    # For a result folder that has plugins in Python.
    os.environ.setdefault("BLOCKPROX_PYTHON", sys.executable)
    # Python ignores it, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(os.path.join(folder, "blockprox"), ["blockprox", *sys.argv[1:]])
