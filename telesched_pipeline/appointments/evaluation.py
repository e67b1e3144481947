"""The hybrid beside its baselines, and its calibration by group, on held-out advance bookings."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import prior, records
from telesched_pipeline.appointments.hybrid import FEWEST_OUTCOMES, Hybrid
from telesched_pipeline.appointments.tables import ATTENDANCE_GROUPS, ATTENDANCE_SCORES

SMALLEST_GROUP = 20
_AGE_BANDS = {"0 to 17": 18, "18 to 39": 40, "40 to 64": 65, "65 and over": np.inf}


def compare(
    rows: pd.DataFrame, test_from: date, holidays: Collection[date], exclude: Collection[str]
) -> pd.DataFrame:
    """Score each model on two test sets: the days from `test_from`, and every fourth patient."""
    splits = {
        "time": rows["date"] >= pd.Timestamp(test_from),
        "patient": pd.Series(pd.factorize(rows["patient"])[0] % 4 == 0, rows.index),
    }
    scores = []
    for split, is_test in splits.items():
        train, test = rows[~is_test], _scored(rows[is_test])
        if len(test) and len(records.learnable(train)) >= FEWEST_OUTCOMES:
            scores += [
                {"split": split, "model": name, **_score(chances, records.outcome_codes(test))}
                for name, chances in _predictions(train, test, rows, holidays, exclude)
            ]
    return pd.DataFrame(scores, columns=ATTENDANCE_SCORES.schema.names[1:])


def by_group(rows: pd.DataFrame, chances: np.ndarray, groups: Collection[str]) -> pd.DataFrame:
    """Return each group's predicted and observed no-show rates, and its share overbooked.

    A clinic-day is taken to be overbooked by its expected absences, on its riskiest appointments.
    """
    rows = rows.assign(predicted=chances[:, 1], absent=1 - chances[:, 0])
    day = rows.groupby(["clinic", "date"])["absent"]
    rows["overbooked"] = day.rank(method="first", ascending=False) <= day.transform("sum")
    rows = _scored(rows.assign(observed=rows["outcome"] == "no_show"))
    tenth = (rows["predicted"] * 10).clip(upper=9).astype(int) * 10
    columns = records.traits(rows).assign(
        clinic=rows["clinic"],
        risk=tenth.map(lambda low: f"{low:02} to {low + 10}%"),
        age=pd.cut(rows["age"], [0, *_AGE_BANDS.values()], right=False, labels=list(_AGE_BANDS)),
    )
    parts = [ATTENDANCE_GROUPS.empty().drop(columns="day")]
    for name in columns.columns.intersection(["risk", "age", "sex", *groups]):
        group = columns[name].astype("str").fillna("").replace("", "(unknown)")
        group = group.mask(group.map(group.value_counts()) < SMALLEST_GROUP, "(small groups)")
        grouped = rows.groupby(group.rename("group"))[["predicted", "observed", "overbooked"]]
        means = grouped.mean().assign(grouping=name, appointments=grouped.size()).reset_index()
        parts.append(means[means["appointments"] >= SMALLEST_GROUP])
    return pd.concat(parts, ignore_index=True)


def _scored(rows: pd.DataFrame) -> pd.DataFrame:
    """Same-day bookings are nearly always kept, and would flatter every score."""
    return records.learnable(rows[records.lead_days(rows) > 0])


def _predictions(
    train: pd.DataFrame,
    test: pd.DataFrame,
    rows: pd.DataFrame,
    holidays: Collection[date],
    exclude: Collection[str],
) -> Iterator[tuple[str, np.ndarray]]:
    import lightgbm

    hybrid, known = Hybrid.fit(train, holidays, exclude), records.learnable(train)
    advance = _scored(train) if len(_scored(train)) else known
    base_rates = np.eye(3)[records.outcome_codes(advance)].mean(0)
    both = pd.concat([known, test], ignore_index=True)
    facts = records.facts(both, rows, holidays).drop(columns=list(exclude), errors="ignore")
    record = _record(both, _scored(rows))
    test_record = record[len(known) :]
    yield "base rate", np.tile(base_rates, (len(test), 1))
    yield "logistic", prior.predict(hybrid.prior, facts[len(known) :])
    yield "pure Bayes", (base_rates + test_record) / (1 + test_record.sum(1, keepdims=True))
    features = facts.astype(dict.fromkeys(facts.select_dtypes("str"), "category"))
    features = pd.concat([features, pd.DataFrame(record)], axis=1, ignore_index=True)
    options = {"objective": "multiclass", "num_class": 3, "num_leaves": 12, "min_data_in_leaf": 100}
    options |= {"learning_rate": 0.08, "cat_smooth": 100, "deterministic": True, "verbose": -1}
    data = lightgbm.Dataset(features[: len(known)], records.outcome_codes(known))
    trees = lightgbm.train(options | {"num_threads": 1}, data, 80)
    yield "gradient boosting", np.asarray(trees.predict(features[len(known) :]))
    yield "hybrid", hybrid.predict(test, rows, holidays)


def _record(rows: pd.DataFrame, past: pd.DataFrame) -> np.ndarray:
    row, earlier = records.earlier_pairs(rows, past)
    counts = np.bincount(3 * row + records.outcome_codes(past)[earlier], minlength=3 * len(rows))
    return counts.reshape(-1, 3)


def _score(chances: np.ndarray, outcomes: np.ndarray) -> dict[str, float]:
    from sklearn.metrics import roc_auc_score

    risk, missed = chances[:, 1], outcomes == 1
    tenth = np.searchsorted(np.quantile(risk, np.arange(1, 10) / 10), risk)
    return {
        "appointments": len(outcomes),
        "brier": float(np.mean((risk - missed) ** 2)),
        "log_loss": -np.log(chances[np.arange(len(outcomes)), outcomes].clip(1e-6)).mean(),
        "auc": roc_auc_score(missed, risk) if 0 < missed.mean() < 1 else np.nan,
        "calibration_error": np.abs(np.bincount(tenth, risk - missed)).sum() / len(risk),
    }
