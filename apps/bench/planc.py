"""One NMF by PLANC, for peers.py. Writes the seconds and both factors."""

import sys
import time

import numpy as np
import pyplanc
import scipy.sparse

file, algorithm, rank, iterations, threads, out = sys.argv[1:]
stored = np.load(file)
data = (
    np.asfortranarray(stored["dense"])
    if "dense" in stored
    else scipy.sparse.csc_matrix(scipy.sparse.load_npz(file))
)
began = time.perf_counter()
model = pyplanc.nmf(data, int(rank), int(iterations), algorithm, int(threads))
np.savez(out, seconds=time.perf_counter() - began, w=model.W, h=model.H)
