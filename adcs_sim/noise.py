"""Random streams. Each noise source has its own, so adding one changes no other."""

import numpy as np
from numpy.random import Generator

from adcs_core.compilable import compilable
from adcs_core.vec import Vec


def stream(seed: int, name: str) -> Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(name.encode())))


@compilable
def gaussian(source: Generator, sigma: Vec) -> Vec:
    x = source.standard_normal()
    y = source.standard_normal()
    z = source.standard_normal()
    return (x * sigma[0], y * sigma[1], z * sigma[2])
