"""Downloads the public data of experiments/ to where those files look for it."""

import argparse
import http.client
import sys
import tempfile
import urllib.request
from pathlib import Path

import h5py
import numpy as np
import scipy.io

EEG = "Ongoing_EEG_Tensor_Decomposition"
# For each name: the file under experiments/, and its address after https://.
SOURCES = {
    "mfeat": (
        "paper/dataset12mfeatfactors_10NN.mat",
        "sparse.tamu.edu/mat/ML_Graph/dataset12mfeatfactors_10NN.mat",
    ),
    "ship": ("paper/lp_ship12l.mat", "sparse.tamu.edu/mat/LPnetlib/lp_ship12l.mat"),
    "eeg": (
        "paper/OngoingEEG_Tensor.mat",
        f"raw.githubusercontent.com/wangdeqing/{EEG}/HEAD/{EEG}/Data/OngoingEEG_Tensor.mat",
    ),
    "emission": (
        "paper/PosteriorEmission.npy",
        "raw.githubusercontent.com/Weifeng-Yang/ABPL/HEAD/L0SNCP/Data/PosteriorEmssion.mat",
    ),
    "basehock": (
        "examples/BASEHOCK.mat",
        "raw.githubusercontent.com/jundongl/scikit-feature/HEAD/skfeature/data/BASEHOCK.mat",
    ),
}


def emissions_from(mat: Path) -> np.ndarray:
    """The variable of the paper's authors, which may be a struct with the array as its `data`."""
    if h5py.is_hdf5(mat):
        with h5py.File(mat) as file:
            return np.asarray(file["tensor_nc_var"], float).T
    found = scipy.io.loadmat(mat)["tensor_nc_var"]
    return np.asarray(found["data"][0, 0] if found.dtype.names else found, float)


def fetch(url: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with urllib.request.urlopen(url, timeout=60) as response:
        content = response.read()
    if not content.startswith(b"MATLAB"):
        raise ValueError(f"the answer is not the data; it begins {content[:30]!r}")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Path(folder) / target.name
        draft.write_bytes(content)
        if target.suffix == ".npy":
            np.save(draft, emissions_from(draft))
        draft.rename(target)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/fetch-data", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SOURCES)} (default: all)")
    parser.add_argument("--mirror", help="fetch MIRROR/HOST/PATH in place of https://HOST/PATH")
    parser.add_argument(
        "--to", type=Path, default=Path(__file__).parents[1] / "experiments", help="in place of experiments/"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SOURCES):
        parser.error(f"there is no data set {', '.join(unknown)}")
    complete = True
    for name in arguments.names or SOURCES:
        file, address = SOURCES[name]
        target = (arguments.to / file).resolve()
        url = f"{arguments.mirror.rstrip('/')}/{address}" if arguments.mirror else f"https://{address}"
        try:
            if not target.exists():
                fetch(url, target)
            print(target)
        except (OSError, TypeError, ValueError, KeyError, http.client.HTTPException) as error:
            print(f"{url}: {error}; get it by other means, and save it as {target}", file=sys.stderr)
            complete = False
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main())
