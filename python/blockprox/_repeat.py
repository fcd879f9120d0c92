"""What `blockprox run DIR` hands a folder to, if that has plugins in Python."""

import argparse
import sys
import warnings

from ._races import run


def main() -> int:
    parser = argparse.ArgumentParser(prog="blockprox run")
    parser.add_argument("folder")
    parser.add_argument("--out")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--force", action="store_true")
    parser.add_argument("--threads", type=int, default=0)
    given = parser.parse_args()
    warnings.formatwarning = lambda message, *where, **more: f"warning: {message}\n"
    try:
        race = run(given.folder, given.out, set=given.set, force=given.force, threads=given.threads)
    except KeyboardInterrupt:
        return 130
    except (ValueError, RuntimeError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    print(race)
    return int(any(fit.status in ("failed", "not_finite") for fit in race.runs.values()))


if __name__ == "__main__":
    sys.exit(main())
