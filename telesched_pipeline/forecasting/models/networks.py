"""Training and storing the recurrent networks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from telesched_pipeline.config.forecast import Training
from telesched_pipeline.forecasting.models.interface import State
from telesched_pipeline.forecasting.panel import Array, Rows

_STOPPING_SHARE = 0.15


def train(
    build: Callable[[], Any],
    loss: Callable[[Any, Array], Any],
    rows: Rows,
    horizon: int,
    settings: Training,
    seed: int,
) -> State | None:
    """Train with early stopping, and return the best epoch's weights as lists.

    `loss` takes the network and positions in `rows`.
    """
    import torch

    from telesched_pipeline.neural import repeatable

    # The latest windows decide when to stop, and no earlier target reaches them.
    cut = np.quantile(rows.t, 1 - _STOPPING_SHARE)
    earlier, latest = np.flatnonzero(rows.t + horizon < cut), np.flatnonzero(rows.t >= cut)
    rng, best_loss, weights, epochs_without_gain = np.random.default_rng(seed), np.inf, None, 0
    with repeatable(seed):
        network = build()
        optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate)
        for _ in range(settings.epochs if len(earlier) > 1 else 0):
            network.train()
            for batch in np.array_split(
                rng.permutation(earlier), max(1, len(earlier) // settings.batch)
            ):
                optimiser.zero_grad()
                loss(network, batch).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
                optimiser.step()
            with torch.no_grad():
                stopping_loss, epochs_without_gain = (
                    float(loss(network.eval(), latest)),
                    epochs_without_gain + 1,
                )
            if stopping_loss < best_loss:
                best_loss, epochs_without_gain = stopping_loss, 0
                weights = {name: value.tolist() for name, value in network.state_dict().items()}
            if epochs_without_gain >= settings.patience:
                break
    return weights


def load(network: Any, weights: State) -> None:
    import torch

    network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
