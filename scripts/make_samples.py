"""Writes the made-up data of the manual's worked examples: make_samples.py FOLDER."""

import sys
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

# Real marker genes, so that the example reads like a real one. Their counts are made up.
PROGRAMS = {
    "T": "CD3D CD3E IL7R LTB TRAC CD2 CCR7 LEF1",
    "B": "MS4A1 CD79A CD79B BANK1 IGHM TCL1A CD19 PAX5",
    "monocyte": "LYZ S100A8 S100A9 CD14 FCN1 VCAN CST3 AIF1",
    "interferon": "ISG15 IFIT1 IFIT3 MX1 IFI6 OAS1 RSAD2 IRF7",
}


def peak(axis: Numbers, centre: float, width: float) -> Numbers:
    return np.exp(-(((axis - centre) / width) ** 2) / 2)


def write_cells(folder: Path, random: np.random.Generator) -> None:
    """Three types of cell, and a response that the treated cells of every type share."""
    cells, genes = 600, 200
    markers = [gene for program in PROGRAMS.values() for gene in program.split()]
    names = markers + [f"gene{number}" for number in range(len(markers) + 1, genes + 1)]
    programs = random.gamma(1, size=genes) * random.gamma(8, 1 / 8, size=(4, genes))
    programs[:, : len(markers)] = 0.02
    for k in range(4):
        programs[k, 8 * k : 8 * k + 8] = np.sort(random.uniform(8, 25, 8))[::-1]
    programs /= programs.sum(axis=1, keepdims=True)

    types = np.repeat([0, 1, 2], [280, 140, 180])
    is_treated = random.random(cells) < 0.5
    response = is_treated * random.beta(2, 3, cells)
    usage = np.column_stack([np.eye(3)[types] * (1 - response[:, None]), response])
    depths = random.lognormal(np.log(400), 0.3, (cells, 1))
    counts = random.poisson(depths * usage @ programs).astype(np.uint16)
    labels = {
        "cell_type": pd.Categorical(np.array(list(PROGRAMS))[types]),
        "condition": pd.Categorical(np.where(is_treated, "treated", "control")),
    }
    anndata.settings.allow_write_nullable_strings = True
    anndata.AnnData(
        scipy.sparse.csr_matrix(counts),
        obs=pd.DataFrame(labels, index=[f"cell{number + 1}" for number in range(cells)]),
        var=pd.DataFrame(index=names),
    ).write_h5ad(folder / "cells.h5ad", compression="gzip")


def write_scene(folder: Path, random: np.random.Generator) -> None:
    """A river through fields and bare soil. No pixel is pure. The library has a fourth material."""
    side = 40
    bands = np.linspace(400, 2360, 50)
    red_edge = 1 / (1 + np.exp((720 - bands) / 20))
    dry = 1 - 0.7 * peak(bands, 1450, 70) - 0.85 * peak(bands, 1940, 80)
    library = {
        "grass": 0.04 + 0.08 * peak(bands, 550, 40) + 0.48 * red_edge * dry * peak(bands, 900, 900),
        "soil": 0.08 + 0.35 * peak(bands, 1800, 800) - 0.1 * peak(bands, 2200, 50),
        "water": 0.02 + 0.22 * peak(bands, 480, 180),
        "asphalt": 0.09 + 0.00002 * (bands - 400),
    }
    y, x = np.mgrid[:side, :side] / side
    water = peak(x - 0.2 * np.sin(6 * y), 0.45, 0.08)
    grass = (1 - water) * np.clip(0.5 + 0.9 * np.sin(7 * x + 1) * np.cos(5 * y), 0, 1)
    shares = 0.03 + 0.91 * np.stack([grass, 1 - water - grass, water], axis=-1)
    cube = shares @ np.array(list(library.values()))[:3] + random.normal(0, 0.003, (side, side, len(bands)))
    (10000 * cube).clip(0).round().astype("<u2").tofile(folder / "scene.img")
    wavelengths = ", ".join(f"{band:.0f}" for band in bands)
    (folder / "scene.hdr").write_text(
        f"ENVI\nsamples = {side}\nlines = {side}\nbands = {len(bands)}\ndata type = 12\ninterleave = bip\n"
        f"byte order = 0\nwavelength units = Nanometers\nwavelength = {{{wavelengths}}}\n"
    )
    index = pd.Index(bands.astype(int), name="wavelength")
    pd.DataFrame(library, index=index).round(4).to_csv(folder / "materials.csv")


def write_fluorescence(folder: Path, random: np.random.Generator) -> None:
    """Water from 16 stations down a river, with an outfall above the ninth. Scattered light is cut out."""
    excitation, emission = np.arange(240.0, 421, 10), np.arange(290.0, 551, 10)
    stations = np.arange(1, 17)
    humic = (peak(excitation, 255, 22) + 0.6 * peak(excitation, 360, 28), peak(emission, 470, 38))
    fulvic = (0.6 * peak(excitation, 245, 15) + peak(excitation, 315, 22), peak(emission, 405, 30))
    protein = (peak(excitation, 278, 13), peak(emission, 345, 22))
    amounts = np.column_stack(
        [60 - 2 * stations, 25 + stations, 4 + 70 * (stations >= 9) * np.exp((9 - stations) / 4)]
    ) * random.lognormal(0, 0.15, (len(stations), 3))
    landscapes = np.array([np.outer(emitted, absorbed) for absorbed, emitted in (humic, fulvic, protein)])
    (folder / "river").mkdir(exist_ok=True)
    for station, amount in zip(stations, amounts, strict=True):
        values = np.tensordot(amount, landscapes, 1) + random.normal(0, 0.4, landscapes.shape[1:])
        values[np.abs(emission[:, None] - excitation) <= 10] = np.nan
        index = pd.Index(emission.astype(int), name="emission")
        table = pd.DataFrame(values.clip(0), index=index, columns=excitation.astype(int))
        table.round(1).to_csv(folder / f"river/station-{station}.csv")


if __name__ == "__main__":
    for write in write_cells, write_scene, write_fluorescence:
        write(Path(sys.argv[1]), np.random.default_rng(0))
