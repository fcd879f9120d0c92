"""The blockprox command, which is a program of its own inside the package."""

import os
import signal
import sys

from . import _engine


def main() -> None:
    # Python ignores it, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # The loader finds the program's libraries through /proc, which a chroot may lack.
    if not os.path.exists("/proc/self/exe"):
        os.environ["LD_ORIGIN_PATH"] = os.path.dirname(_engine.program)
    os.execv(_engine.program, ["blockprox", *sys.argv[1:]])


if __name__ == "__main__":
    main()
