"""What a survey costs beside the same fits without a holdout."""

import time

import scaling
from program import PBMC, SCRATCH, call, find, fit, fit_with_peak, print_table, with_peak


def times(loss: str) -> list[object]:
    path, ranks = find(PBMC.file), range(2, 13)
    flags = ["--restarts", 5, "--loss", loss]
    begin = time.perf_counter()
    solving = sum(fit(path, "--rank", rank, *flags).seconds for rank in ranks)
    middle = time.perf_counter()
    call("survey", path, "--ranks", f"{ranks[0]}:{ranks[-1]}", *flags, "--out", SCRATCH / "survey", "--force")
    whole = time.perf_counter() - middle
    return [loss, whole, middle - begin, solving, whole / solving]


def memory() -> list[object]:
    path = scaling.large_file()
    flags = ["--restarts", 2, "--iterations", 3]
    of_fit = fit_with_peak(path, "--rank", 50, *flags)[1]
    of_survey = with_peak("survey", path, "--ranks", "10,50", *flags, "--out", SCRATCH / "survey", "--force")
    return [round(of_survey), round(of_fit), of_survey / of_fit]


def main() -> None:
    print_table(
        "A survey of pbmc_facs over ranks 2 to 12, with 5 restarts, in seconds",
        ["loss", "survey", "the fit commands", "their solving alone", "survey over solving"],
        map(times, ("squared", "kl")),
    )
    print_table(
        "A survey of 500,000 x 30,000 up to rank 50, in MB",
        ["survey", "its largest fit", "ratio"],
        [memory()],
    )
