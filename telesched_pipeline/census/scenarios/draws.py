"""The random numbers behind a set of paths."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from telesched_pipeline.census.scenarios.history import Array


@dataclass(frozen=True)
class Draws:
    """With `latin`, each coordinate takes one value from each of `paths` equally likely slices."""

    paths: int
    generator: np.random.Generator
    latin: bool = True

    def uniform(self, *shape: int) -> Array:
        from scipy.stats import qmc  # late: scipy.stats loads slowly

        size = math.prod(shape)
        if self.latin:
            shares = qmc.LatinHypercube(size, rng=self.generator).random(self.paths)
        else:
            shares = self.generator.random((self.paths, size))
        return np.asarray(shares.clip(1e-9, 1 - 1e-9).reshape(self.paths, *shape))

    def normal(self, *shape: int) -> Array:
        return np.asarray(special.ndtri(self.uniform(*shape)))

    def student(self, *shape: int) -> Array:
        """Student's t with 4 degrees of freedom."""
        return np.asarray(special.stdtrit(4, self.uniform(*shape)))
