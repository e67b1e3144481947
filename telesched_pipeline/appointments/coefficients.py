"""The risk model as a table: the prior's coefficients, and the weights of a patient's record."""

import calendar
from collections.abc import Iterator

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import prior
from telesched_pipeline.appointments.evaluation import SMALLEST_GROUP
from telesched_pipeline.appointments.hybrid import WEIGHT_LEVELS, Hybrid
from telesched_pipeline.appointments.records import OWN_FACTS
from telesched_pipeline.appointments.tables import ATTENDANCE_COEFFICIENTS, OUTCOMES

# The kind, term, level, what it applies to, the value, and the appointments behind it.
_Row = tuple[str, str, str, str, float, int | None]


def coefficient_table(model: Hybrid) -> pd.DataFrame:
    """Return every fitted number, but for levels so rare that they could point to a patient."""
    rows = [*_coefficients(model.prior), *_weights(model)]
    numbered = [(position, *row) for position, row in enumerate(rows, 1)]
    table = pd.DataFrame(numbered, columns=ATTENDANCE_COEFFICIENTS.schema.names[1:])
    return table.astype({"appointments": float})


def _coefficients(state: prior.State) -> Iterator[_Row]:
    """The fit has a row of scores for each outcome. Less the first row, they are log odds."""
    scores, terms = np.array(state["weights"]), prior.terms(state)
    for outcome, row in zip(state["outcomes"][1:], scores[1:] - scores[0], strict=True):
        yield "coefficient", "intercept", "", OUTCOMES[outcome], row[-1], None
        rare: dict[str, list[int]] = {}
        for (term, level, scale, count), value in zip(terms, row[:-1], strict=True):
            is_curve = count is None and level.startswith("at ") and term in state["curves"]
            if term not in OWN_FACTS and not is_curve and (count or 0) < SMALLEST_GROUP:
                rare.setdefault(term, []).append(count or 0)
            else:
                label = calendar.day_name[int(level)] if term == "weekday" else level or "(blank)"
                yield "coefficient", term, label, OUTCOMES[outcome], scale * value, count
        for term, counts in rare.items():
            label = f"(levels not shown: {len(counts)})"
            yield "coefficient", term, label, OUTCOMES[outcome], np.nan, sum(counts) or None


def _weights(model: Hybrid) -> Iterator[_Row]:
    clusters = {str(cluster) for cluster in (0, *model.clusters.values())}
    for booking, strength, weights in zip(
        ("advance", "same_day"), model.strengths, model.weights, strict=True
    ):
        yield "strength", "prior", "", booking, strength, None
        for (factor, level), weight in zip(WEIGHT_LEVELS, weights, strict=True):
            if factor != "cluster" or level in clusters:
                yield "weight", factor, level, booking, weight, None
    for clinic, cluster in model.clusters.items():
        yield "cluster", "clinic", clinic, "", cluster, None
