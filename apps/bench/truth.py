"""How near the fits come to components that are known."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.io
import scipy.optimize
from program import SCRATCH, SEEDS, Dense, Run, call, find, fit, print_table

Choices = tuple[list[str], ...]


@dataclass(frozen=True)
class Known:
    """A matrix, and the true components of one of its factors, as columns."""

    name: str
    data: Dense
    truth: Dense
    # The factor that the truth is of, and the one that a term or a prox goes on.
    judged: int
    shaped: int

    def cosines(self, run: Run) -> Dense:
        found = run.factors()[self.judged - 1]
        found = found.T if self.judged == 2 else found
        units = [each / np.maximum(np.linalg.norm(each, axis=0), 1e-300) for each in (self.truth, found)]
        cosines = np.minimum(1, units[0].T @ units[1])
        return np.asarray(cosines[scipy.optimize.linear_sum_assignment(np.arccos(cosines))])

    def medians(self, *flags: object) -> Dense:
        """Of the mean angle, the mean cosine, the loss and the seconds."""
        np.save(SCRATCH / "known.npy", self.data)
        results = []
        for seed in SEEDS:
            run = fit(SCRATCH / "known.npy", "--rank", self.truth.shape[1], "--clip", "--seed", seed, *flags)
            loss = run.result["objective"] - run.result.get("cost_of_terms", 0)
            results.append([np.arccos(self.cosines(run)).mean(), self.cosines(run).mean(), loss, run.seconds])
        return np.asarray(np.median(results, axis=0))


def matlab(file: str, variable: str) -> Dense:
    return np.asarray(scipy.io.loadmat(find(file))[variable], float)


def table(file: str, label_columns: int = 1) -> Dense:
    with open(find(file), newline="") as lines:
        return np.array([row[label_columns:] for row in list(csv.reader(lines))[1:]], float)


def with_noise(exact: Dense, decibels: float) -> Dense:
    noise = np.random.default_rng(0).standard_normal(exact.shape)
    return np.asarray(exact + noise * np.sqrt(np.mean(exact**2)) * 10 ** (-decibels / 20))


def mixed_urban() -> Known:
    """No pixel is purer than 0.75."""
    spectra = matlab("urban_truth.mat", "M")
    shares = np.random.default_rng(0).dirichlet(np.full(spectra.shape[1], 0.3), 10_000)
    pixels = spectra @ shares[shares.max(axis=1) <= 0.75][:5000].T
    return Known("Urban's spectra, mixed, at 40 dB", with_noise(pixels, 40), spectra, 1, 1)


def raman(decibels: float, judged: int) -> Known:
    spectra, courses = matlab("raman_factors.mat", "W"), matlab("raman_factors.mat", "H")
    data = with_noise(spectra @ courses, decibels)
    return Known(
        f"The Raman factors at {decibels} dB", data, spectra if judged == 1 else courses.T, judged, 2
    )


def carbs(judged: int) -> Known:
    stored = np.load(find("carbs.npz"))
    return Known("carbs", stored["D"], stored["C" if judged == 1 else "S"], judged, 2)


def scenes() -> Iterator[Known]:
    yield Known("Samson", matlab("samson_truth.mat", "Y"), matlab("samson_truth.mat", "GT").T, 1, 1)
    cube = np.load(find("jasper_ridge.npz"))["cube"].astype(float)
    yield Known("Jasper Ridge", cube.reshape(len(cube), -1), matlab("jasper_truth.mat", "M"), 1, 1)
    yield Known("als2004", matlab("als2004.mat", "MATRIX"), matlab("als2004.mat", "spure").T, 2, 2)
    yield mixed_urban()
    yield raman(30, 1)
    yield carbs(2)


def starts_and_volume() -> Iterator[list[object]]:
    for known in scenes():
        plain, volume = known.medians(), known.medians("--term", f"{known.shaped}=min_volume")
        others = [known.medians("--start", start)[0] for start in ("nndsvd", "scaled_uniform")]
        angles = [f"{angle:.3f}" for angle in (*others, plain[0], volume[0])]
        rise = f"{100 * (volume[2] / plain[2] - 1):+.1f}%"
        yield [f"{known.name}, {known.truth.shape[1]}", *angles, rise, volume[3] / plain[3]]


def peaks(decibels: float) -> Known:
    """Time courses that rise and fall, and overlap little; and spectra with many zeros."""
    random = np.random.default_rng(1)
    times = np.linspace(0, 1, 200)[:, None]
    courses = np.exp(-0.5 * ((times - [0.2, 0.4, 0.6, 0.8]) / [0.06, 0.08, 0.07, 0.09]) ** 2)
    spectra = random.gamma(2, size=(4, 40)) * (random.random((4, 40)) < 0.5)
    return Known(f"Planted peaks at {decibels} dB", with_noise(courses @ spectra, decibels), courses, 1, 1)


def kinetics(decibels: float) -> Known:
    """The Raman factors' time courses, seen in so few channels that noise is their main error."""
    random = np.random.default_rng(1)
    spectra = random.gamma(2, size=(60, 5)) * (random.random((60, 5)) < 0.4)
    courses = matlab("raman_factors.mat", "H")
    return Known(f"Kinetics at {decibels} dB", with_noise(spectra @ courses, decibels), courses.T, 2, 2)


def shapes() -> Iterator[list[object]]:
    volume = ["--term", "2=min_volume"]
    cases: list[tuple[Known, list[str], list[str]]] = []
    cases += [(peaks(decibels), [], ["--term", "1=smooth"]) for decibels in (15, 5)]
    cases += [(known, [], ["--term", "2=smooth"]) for known in (kinetics(15), kinetics(5), raman(15, 2))]
    cases += [(peaks(5), [], ["--prox", "1=unimodal"])]
    cases += [(kinetics(decibels), [], ["--prox", "2=unimodal"]) for decibels in (15, 5)]
    cases += [(carbs(1), volume, ["--prox", "1=sum_to_one"])]
    for known, shared, flags in cases:
        before, after = known.medians(*shared), known.medians(*shared, *flags)
        name = known.name + (f", with `{' '.join(shared)}`" if shared else "")
        yield [name, f"`{' '.join(flags)}`", f"{before[0]:.3f}", f"{after[0]:.3f}", after[3] / before[3]]


def signatures() -> Iterator[list[object]]:
    for known in (
        Known("Melanoma", table("melanoma_X.csv"), table("melanoma_W_true.csv"), 1, 1),
        Known("synsig5", table("synsig5_catalog.csv", 2), table("synsig5_sigs.csv", 2), 1, 1),
        Known("synsig15", table("synsig15_catalog.csv", 2), table("synsig15_sigs.csv", 2), 1, 1),
    ):
        flags = ["--loss", "kl", "--restarts", 10]
        volumes = (["--term", f"{factor}=min_volume"] for factor in (1, 2))
        choices: Choices = (["--start", "scaled_uniform"], [], *volumes)
        yield [known.name, *(f"{known.medians(*flags, *more)[1]:.3f}" for more in choices)]


def agreement(*flags: object) -> float:
    """Each cell gets its component of largest share, and each component its commonest cell type."""
    run = fit(find("pbmc_facs.h5ad"), "--rank", 6, "--groups", "obs/subpop", *flags)
    call("export", run.folder, "proportions", "--out", SCRATCH / "shares.npy", "--force")
    clusters = np.load(SCRATCH / "shares.npy").argmax(axis=1)
    types = np.array(run.findings()["groups"]["of_samples"])
    return float(sum(np.bincount(types[clusters == k]).max() for k in np.unique(clusters)) / len(types))


def scales() -> Iterator[list[object]]:
    choices: Choices = (
        [],
        ["--scale", "counts"],
        ["--scale", "sd"],
        ["--scale", "sd", "--most-variable", "2000"],
    )
    for loss in ("squared", "kl"):
        found = [[agreement("--loss", loss, "--seed", seed, *more) for seed in SEEDS] for more in choices]
        yield [f"`{loss}`", *(f"{np.median(each):.3f}" for each in found)]


def main() -> None:
    header = ["Data, rank", "`nndsvd`", "`scaled_uniform`", "Default", "`min_volume`", "Its loss", "Its time"]
    print_table("Angles to the true components", header, starts_and_volume())
    print_table("Shapes", ["Data", "Flag", "Without", "With", "Its time"], shapes())
    header = ["Data", "`scaled_uniform`", "Default", "`min_volume` on the signatures", "On the exposures"]
    print_table("Cosines under KL", header, signatures())
    header = ["Loss", "Plain", "`counts`", "`sd`", "`sd` of 2000 genes"]
    print_table("Agreement with the cell types of pbmc_facs", header, scales())
