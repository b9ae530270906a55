"""Rows that lie in or near a line, a plane or a hyperplane, by random sample consensus (Fischler and Bolles 1981)."""

from collections.abc import Iterator

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.witnesses.points import some
from dpsampler.witnesses.tuning import TUNING


def flats(z: Floats) -> Iterator[Ints]:
    """Sets of rows of `z` (n, d), the most striking of each dimension first.

    A few rows at random span a flat. It is striking if m others lie far nearer to it than the next does: each of them
    then gains about the log of that ratio for each dimension across the flat.
    """
    searched, d = z[some(len(z), TUNING.search_rows)], z.shape[1]
    count, rng = int(min(TUNING.flats, TUNING.flat_cells / (len(searched) * d * d))), np.random.default_rng(0)
    for rank in sorted({1, 2, d - 1} - {0, d}):
        if len(searched) < 2 * (rank + 2) or count == 0:
            continue
        spans = searched[rng.random((count, len(searched))).argpartition(rank + 1, axis=1)[:, : rank + 1]]
        across = np.linalg.qr((spans[:, 1:] - spans[:, :1]).swapaxes(1, 2), mode="complete")[0][..., rank:]
        squares = np.sort(np.square((searched - spans[:, :1]) @ across).sum(axis=2), axis=1)
        logs = np.log(squares[:, rank + 1 : int(TUNING.largest_core * len(searched)) + 1] + 1e-30)
        gains = np.arange(1, logs.shape[1]) * np.diff(logs, axis=1)
        for best in np.argsort(-gains.max(axis=1, initial=0), kind="stable")[: TUNING.starts * (gains.size > 0)]:
            reach = np.exp(logs[best, gains[best].argmax() + np.arange(2)].mean())
            yield np.flatnonzero(np.square((z - spans[best, 0]) @ across[best]).sum(axis=1) < reach)
