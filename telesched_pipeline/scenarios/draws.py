"""The random numbers behind a set of paths."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from telesched_pipeline.scenarios.history import Array


@dataclass(frozen=True)
class Draws:
    """With `latin`, each coordinate takes one value from each of `paths` equally likely slices."""

    paths: int
    generator: np.random.Generator
    latin: bool = True

    def uniform(self, *shape: int) -> Array:
        size = (self.paths, math.prod(shape))
        within = self.generator.uniform(1e-9, 1 - 1e-9, size)
        if self.latin:
            slices = np.broadcast_to(np.arange(self.paths)[:, None], size)
            within = (self.generator.permuted(slices, axis=0) + within) / self.paths
        return within.reshape(self.paths, *shape)

    def normal(self, *shape: int) -> Array:
        return np.asarray(special.ndtri(self.uniform(*shape)))

    def student(self, *shape: int) -> Array:
        """Student's t with 4 degrees of freedom, whose quantiles have a closed form."""
        share = self.uniform(*shape)
        root = np.sqrt(4 * share * (1 - share))
        size = 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
        return np.asarray(np.sign(share - 0.5) * size)
