"""Compiling the loops of tours in another process, while a first run is still compiling its chain."""

from typing import Any

import numpy as np

from dpsampler.arrays import frozen
from dpsampler.chain import calls, records
from dpsampler.chain.gaussians import Gaussians
from dpsampler.compiled.jit import Compiled
from dpsampler.samplers.annulus.annuli.ellipsoids import lay_annuli
from dpsampler.samplers.annulus.annuli.splitting import LOOPS, AnnuliCode


def example_calls() -> list[tuple[Compiled, tuple[Any, ...]]]:
    """Each loop, with arguments of the types that it will be given."""
    (target, chain, moves), floats, ints = calls.examples(), np.zeros(1), np.zeros(1, np.int64)
    q = lay_annuli({1: Gaussians(np.ones(1), np.zeros((1, 2)), np.eye(2)[None])}, np.eye(2)[0], {})
    first, record = (target, chain, AnnuliCode(moves, q.link(), 0.0, 0.0, floats, floats)), records.new_record(chain, 1)
    return [
        (LOOPS.tours, (*first, (0, 0, 0, 0), (ints, ints, floats, ints), record)),
        (LOOPS.probe, (*first, frozen(np.zeros((1, 1))), (0, 0, 0, 0.0), record, record)),
        (LOOPS.draws, (*first, 0, record)),
    ]


def compile_loops() -> None:
    for loop, arguments in example_calls():
        loop.compile_for(*arguments)
