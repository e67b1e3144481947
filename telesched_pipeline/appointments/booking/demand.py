"""How many more requests a day will get: Weibull lead times, and a Gamma-Poisson total."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

_FIRMEST = 1000.0


@dataclass(frozen=True)
class Demand:
    """`firmness` is the Gamma's shape: the lower, the more that days differ beyond chance."""

    shape: float
    scale: float
    mean_calls: float
    firmness: float

    @classmethod
    def fit(cls, lead_days: ArrayLike, calls_per_day: ArrayLike) -> Self:
        """A lead of n whole days stands for a time between n and n + 1."""
        days, counts = np.unique(np.floor(np.asarray(lead_days, float)), return_counts=True)

        def loss(logs: np.ndarray) -> float:
            shape, scale = np.exp(logs)
            beyond = np.exp(-((np.stack([days, days + 1]) / scale) ** shape))
            return -float(counts @ np.log(np.maximum(beyond[0] - beyond[1], 1e-300)))

        start = [0, np.log(np.average(days, weights=counts) + 0.5)]
        logs = optimize.minimize(loss, start, method="Nelder-Mead", bounds=[(-2, 3), (-3, 7)]).x
        mean, variance = np.mean(np.asarray(calls_per_day)), np.var(np.asarray(calls_per_day))
        firmness = min(_FIRMEST, mean**2 / (variance - mean)) if variance > mean else _FIRMEST
        shape, scale = np.exp(logs).tolist()
        return cls(shape, scale, float(mean), float(firmness))

    def remaining(self, days_ahead: float, calls_so_far: int) -> tuple[float, float]:
        """The mean and the Gamma shape of the calls to come. Each call so far updates both."""
        past = float(np.exp(-((days_ahead / self.scale) ** self.shape)))
        shape = self.firmness + calls_so_far
        return shape / (self.firmness / max(self.mean_calls, 1e-9) + past) * (1 - past), shape
