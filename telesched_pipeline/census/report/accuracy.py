"""The forecasts against persistence: as issued, day by day, and on held-out weeks."""

from telesched_pipeline.census.report import charts
from telesched_pipeline.forecasting.evaluation import MEAN_OF_UNITS
from telesched_pipeline.page.section import Given, Shown, records


def section(given: Given) -> Shown | None:
    scores, scored, points = map(
        given.rows, ("forecast_evaluation", "forecast_accuracy", "forecast_control")
    )
    shown: Shown = {"held_out": None, "live": None, "doubts": []}
    if scores is not None:
        means = scores[scores["unit"] == MEAN_OF_UNITS].pivot(
            index="horizon", columns="model", values="mae"
        )
        if {"ensemble", "persistence"} <= set(means):
            errors = means[["ensemble", "persistence"]].rename(
                index=str, columns={"ensemble": "forecast"}
            )
            shown["held_out"] = charts.errors(
                errors, "Days ahead" if given.clock.daily else "Hours ahead"
            )
    if scored is not None:
        misses = (
            scored[["p50", "persistence"]]
            .sub(scored["actual"], axis=0)
            .abs()
            .rename(columns={"p50": "forecast"})
        )
        shown["live"] = charts.errors(misses.groupby(scored["day"]).mean(), "Day")
        shown["means"] = misses.mean().to_dict()
        shown["inside"] = scored["actual"].between(scored["p10"], scored["p90"]).mean()
    if points is not None:
        shown["doubts"] = records(points[points["day"] == given.in_days(0)].dropna(subset="signal"))
    return shown if any(shown.values()) else None
