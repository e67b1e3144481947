"""Who can go where, when, and at what cost. A post is one shift of one unit."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telesched_pipeline.config import DeploymentSettings, NursingSettings
from telesched_pipeline.errors import quoted, raise_all
from telesched_pipeline.names import plain

Array = NDArray[np.float64]
_ROUTE_COLUMNS = ["team", "shift", "from_unit", "to_unit", "days", "cost"]


@dataclass(frozen=True)
class Need:
    """Nurses needed, by path, day from `first` and post. NaN where there is no estimate."""

    first: date
    nurses: Array

    def on(self, dates: pd.DatetimeIndex) -> Array:
        """Return the need on these dates. The last day stands for those after it."""
        day = np.asarray((dates - pd.Timestamp(self.first)).days)
        values = self.nurses[:, day.clip(0, self.nurses.shape[1] - 1)]
        return np.where((day >= 0)[:, None], values, np.nan)


@dataclass(frozen=True)
class Network:
    """The frames follow the tables units, nurse_staffing, float_pool and float_routes.

    `units` must list every unit. With `routes` None, every route is open.
    """

    units: pd.DataFrame
    staffing: pd.DataFrame
    pool: pd.DataFrame
    routes: pd.DataFrame | None
    shifts: tuple[str, ...]
    nursing: NursingSettings
    rules: DeploymentSettings

    def __post_init__(self) -> None:
        units, ratios = set(self.units["unit"]), self._patients_per_nurse
        places = units | set(self.hospital_of)
        ends = () if self.routes is None else (*self.routes["source"], *self.routes["target"])
        acuities = {
            *self.units["acuity"].dropna(),
            *self.pool["certified"].dropna().str.split(";").explode(),
        }
        pods = set(self.pool["pod"].dropna())
        unknown = {
            "the pool's unit {} has no census": set(self.pool["unit"]) - units,
            "the routes name {}, which is no unit or hospital": set(ends) - places,
            "a pod holds {}, which is no unit or hospital": {
                place for pod in self.rules.pods.values() for place in pod
            }
            - places,
            "the pool's pod {} is not in the setting deployment.pods": pods - set(self.rules.pods)
            if self.rules.pods
            else set(),
            "the acuity {} is not in the setting nursing.patients_per_nurse": {
                acuity for acuity in acuities if plain(acuity) not in ratios
            },
        }
        raise_all(
            [text.format(quoted(n)) for text, names in unknown.items() for n in sorted(names)]
        )

    @cached_property
    def posts(self) -> pd.MultiIndex:
        names = ["shift", "unit"]
        return pd.MultiIndex.from_product([self.shifts, sorted(self.units["unit"])], names=names)

    def post(self, shifts: pd.Series, units: pd.Series) -> NDArray[np.int64]:
        """Return each shift and unit's position in `posts`, or -1 if it is not a post."""
        return np.asarray(self.posts.get_indexer(list(zip(shifts, units, strict=True))), np.int64)

    @cached_property
    def hospital_of(self) -> pd.Series:
        """Each unit's hospital. A unit without one counts as a hospital of its own."""
        return self.units["hospital"].fillna(self.units["unit"]).set_axis(self.units["unit"])

    @cached_property
    def nurses(self) -> pd.DataFrame:
        """The pool by name. A team's nurses have the same home, shift, pod and certification."""
        nurses = self.pool.drop_duplicates("nurse").set_index("nurse").sort_index()
        alike = ["unit", "shift", "pod", "certified"]
        return nurses[alike].assign(team=nurses.groupby(alike, dropna=False).ngroup())

    @cached_property
    def open_routes(self) -> pd.DataFrame:
        """Where each team may go, for how many days, and what a whole secondment costs."""
        rows = []
        for team in self.nurses.drop_duplicates("team").itertuples():
            for unit in sorted(self._within_pod(team.unit, team.pod) - {team.unit}):
                terms = self._terms(team.unit, unit)
                if terms and self._is_certified(team.unit, team.certified, unit):
                    days, travel = terms
                    cost = travel + self.rules.premium_pay * days
                    rows.append((team.team, team.shift, team.unit, unit, days, cost))
        routes = pd.DataFrame(rows, columns=_ROUTE_COLUMNS)
        return routes.astype({"team": int, "days": int, "cost": float})

    def on_duty(self, dates: pd.DatetimeIndex) -> NDArray[np.bool_]:
        """Return whether the nurse is on duty, by nurse and date."""
        duty = np.zeros((len(self.nurses), len(dates)), bool)
        nurse = self.nurses.index.get_indexer(self.pool["nurse"])
        duty[nurse[self.pool["date"].isna()]] = True
        day = dates.get_indexer(self.pool["date"])
        duty[nurse[day >= 0], day[day >= 0]] = True
        return duty

    def is_on_duty(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Return whether each row's nurse is in the pool, and on duty on the row's date."""
        dates = pd.DatetimeIndex(rows["date"].unique())
        # A nurse who has left gets the position -1, which is an added row that is never on duty.
        duty = np.vstack([self.on_duty(dates), np.zeros((1, len(dates)), bool)])
        nurse = self.nurses.index.get_indexer(rows["nurse"])
        return np.asarray(duty[nurse, dates.get_indexer(rows["date"])])

    def trip_cost(self, home: str, unit: str, days: int) -> float:
        """Return a secondment's cost. Off the open routes, travel has the usual cost."""
        _, travel = self._terms(home, unit) or (days, self.rules.travel_cost)
        return travel + self.rules.premium_pay * days

    def staffed(self, dates: pd.DatetimeIndex) -> Array:
        """Return the nurses by date and post with the pool at home, or NaN where not known."""
        rows = self.staffing[self.staffing["date"].isin(dates)]
        post = self.post(rows["shift"], rows["unit"])
        nurses = np.full((len(dates), len(self.posts)), np.nan)
        known = post >= 0
        nurses[dates.get_indexer(rows["date"])[known], post[known]] = rows["nurses"][known]
        homes = self.post(self.nurses["shift"], self.nurses["unit"])
        np.add.at(nurses.T, homes, self.on_duty(dates))
        return nurses

    def need(self, census: pd.DataFrame) -> Need:
        """Turn rows of scenario, date, shift, unit and census into nurses, fractions included."""
        path, paths = pd.factorize(census["scenario"])
        first = census["date"].min()
        day = (census["date"] - first).dt.days.to_numpy()
        post = self.posts.get_indexer(pd.MultiIndex.from_frame(census[["shift", "unit"]]))
        patients = np.full((len(paths), day.max() + 1, len(self.posts)), np.nan)
        known = post >= 0
        patients[path[known], day[known], post[known]] = census["census"].to_numpy(float)[known]
        ratios = [self._patients_per_nurse[self._acuity[unit]] for _, unit in self.posts]
        return Need(first.date(), patients / ratios)

    @cached_property
    def _patients_per_nurse(self) -> dict[str, float]:
        return {plain(acuity): ratio for acuity, ratio in self.nursing.patients_per_nurse.items()}

    @cached_property
    def _acuity(self) -> dict[str, str]:
        acuities = self.units["acuity"].fillna(self.nursing.default_acuity)
        return dict(zip(self.units["unit"], map(plain, acuities), strict=True))

    def _is_certified(self, home: str, certified: object, unit: str) -> bool:
        """Without a list, a nurse may work at the acuity of the home unit or a lighter one."""
        if isinstance(certified, str):
            return self._acuity[unit] in map(plain, certified.split(";"))
        return (
            self._patients_per_nurse[self._acuity[unit]]
            >= self._patients_per_nurse[self._acuity[home]]
        )

    def _within_pod(self, home: str, pod: object) -> set[str]:
        hospital = self.hospital_of
        if not self.rules.pods:
            return set(hospital.index)
        pods = {
            name: set(hospital.index[hospital.isin(places) | hospital.index.isin(places)])
            for name, places in self.rules.pods.items()
        }
        home_pods = [units for units in pods.values() if home in units]
        nurse_pods = [pods[pod]] if isinstance(pod, str) else home_pods
        return set(hospital.index[hospital == hospital[home]]).union(*nurse_pods)

    @cached_property
    def _listed_routes(self) -> dict[tuple[str, str], tuple[int, float]]:
        assert self.routes is not None
        defaults = {"days": self.rules.secondment_days, "cost": self.rules.travel_cost}
        rows = self.routes.fillna(defaults).itertuples()
        return {(row.source, row.target): (int(row.days), float(row.cost)) for row in rows}

    def _terms(self, home: str, unit: str) -> tuple[int, float] | None:
        """Return a route's days and travel cost. One between units overrides their hospitals'."""
        if self.routes is None:
            return self.rules.secondment_days, self.rules.travel_cost
        sources, targets = ((each, self.hospital_of[each]) for each in (home, unit))
        found = (self._listed_routes.get((s, t)) for s in sources for t in targets)
        return next(filter(None, found), None)
