"""One id for each person and visit, through lists of ids, merges and moves."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.records import NO_TIME, Columns, Kind

# An id that is listed beside more ids than this is a placeholder, and nobody's own.
_MAX_LINKS = 8
T = TypeVar("T", bound=Hashable)


def identify(records: Columns, tally: Counter[str]) -> None:
    """Rewrite `patient`, `visit` and `account` to the ids that survive."""
    _separate_reused_ids(records)
    kind, patient, other = records["kind"], records["patient"], records["other"]
    lists = _pairs(records, kind == Kind.SAME_PERSON).drop_duplicates()
    links = pd.concat([lists["other"], lists["patient"]]).value_counts()
    placeholders = links.index[links > _MAX_LINKS]
    tally["ids are listed for many patients, and do not join them"] += len(placeholders)
    lists = lists[~lists.isin(placeholders.tolist()).any(axis=1)]
    pairs = pd.concat([lists, _pairs(records, kind == Kind.MERGE), _without_scope(records)])
    survivors = _survivors(zip(pairs["other"].tolist(), pairs["patient"].tolist(), strict=True))
    records["patient"], records["other"] = _mapped(patient, survivors), _mapped(other, survivors)
    _move_visits(records)
    _join_split_visits(records, tally)


def _pairs(records: Columns, which: np.ndarray) -> pd.DataFrame:
    which = which & (records["other"] != 0)
    return pd.DataFrame({name: records[name][which] for name in ("other", "patient")})


def _survivors(changes: Iterable[tuple[T, T]]) -> dict[T, T]:
    """For each id that was changed, the id at the end of its chain of changes."""
    into: dict[T, T] = {}

    def survivor(key: T) -> T:
        path = []
        while key in into:
            path.append(key)
            key = into[key]
        into.update(dict.fromkeys(path, key))
        return key

    for old, new in changes:
        if (old := survivor(old)) != (new := survivor(new)):
            into[old] = new
    return {key: survivor(key) for key in list(into)}


def _mapped(ids: np.ndarray, changes: dict[int, int]) -> np.ndarray:
    if not changes:
        return ids
    at = pd.Index(list(changes), np.int64).get_indexer(ids)
    return np.where(at < 0, ids, np.array(list(changes.values()), np.int64)[at])


def _without_scope(records: Columns) -> pd.DataFrame:
    """An id that came without authority or hospital is the one person who has that number."""
    is_bare = records["patient"] == records["bare_id"]
    is_scoped = ~is_bare & (records["kind"] <= Kind.MERGE)
    if not is_scoped.any() or not records["patient"][is_bare].any():
        return _pairs(records, np.zeros(len(is_bare), bool))
    known = pd.DataFrame(
        {"other": records["bare_id"][is_scoped], "patient": records["patient"][is_scoped]}
    )
    known = known[known["other"].isin(records["patient"][is_bare])].drop_duplicates()
    return known.drop_duplicates("other", keep=False)


def _separate_reused_ids(records: Columns) -> None:
    """A temporary id that is merged into several people was each of them in turn."""
    at = np.flatnonzero(records["kind"] == Kind.MERGE)
    merges = pd.DataFrame({n: records[n][at] for n in ("other", "patient", "recorded")}, at)
    merges = merges[merges["other"] != merges["patient"]].sort_values("recorded", kind="stable")
    merges = merges[merges.groupby("other")["patient"].transform("nunique") > 1]
    if merges.empty:
        return
    uses = np.flatnonzero(np.isin(records["patient"], merges["other"]))
    used_ids = records["patient"][uses]
    for reused, turns in merges.groupby("other"):
        rows = uses[used_ids == reused]
        turn = np.searchsorted(turns["recorded"], records["recorded"][rows])
        records["patient"][rows] = np.append(turns["patient"], reused)[turn]
    records["other"][merges.index] = 0


def _join_split_visits(records: Columns, tally: Counter[str]) -> None:
    """Give a visit that goes on under another id, with no merge, to the id that it had last.

    Such records share the visit's number, its unit, and its PV1-44 or else its bed. Ids that each
    have an admission are different people, such as a mother and her baby.
    """
    kind, patient, visit = records["kind"], records["patient"], records["visit"]
    is_event = (visit != 0) & (kind >= Kind.ADMIT) & (kind <= Kind.CANCEL_RETURN)
    holder = pd.Series(patient * 3 + visit)  # one number for the pair, as both are hashes
    has_admission = holder.isin(holder[kind == Kind.ADMIT]).to_numpy()
    at = np.flatnonzero(is_event & pd.Series(visit).isin(visit[is_event & ~has_admission]))
    names = ("patient", "visit", "unit", "prior_unit", "bed", "admitted", "recorded")
    rows = pd.DataFrame({name: records[name][at] for name in names})
    rows = rows.assign(holder=holder.to_numpy()[at], has_admission=has_admission[at])
    rows["bed"] = rows["bed"].where(rows["admitted"] == NO_TIME, 0)
    rows = pd.concat([rows, rows.assign(unit=rows["prior_unit"], bed=0)])
    rows = rows[(rows["unit"] >= 0) & ((rows["admitted"] != NO_TIME) | (rows["bed"] != 0))]
    same = ["visit", "unit", "bed", "admitted"]
    rows = rows.sort_values("recorded", kind="stable")
    rows = rows.drop_duplicates([*same, "patient"], keep="last")
    changes: list[tuple[int, int]] = []
    for _, ids in rows[rows.duplicated(same, keep=False)].groupby(same):
        if ids["has_admission"].sum() <= 1 and len(ids) <= _MAX_LINKS:
            *earlier, last = ids["holder"].tolist()
            changes += [(each, last) for each in earlier]
    if survivors := _survivors(changes):
        tally["visits went on under another patient id with no merge, and count once"] += len(
            set(survivors.values())
        )
        patient_of = dict(zip(rows["holder"].tolist(), rows["patient"].tolist(), strict=True))
        for_holder = {old: patient_of[new] for old, new in survivors.items()}
        moved = holder.isin(list(for_holder)).to_numpy()
        patient[moved] = _mapped(holder.to_numpy()[moved], for_holder)


def _move_visits(records: Columns) -> None:
    at = np.flatnonzero((records["kind"] == Kind.MOVE_VISIT) & (records["other_visit"] != 0))
    at = at[np.argsort(records["recorded"][at], kind="stable")]
    old, new = (
        list(zip(records[person][at].tolist(), records[visit][at].tolist(), strict=True))
        for person, visit in (("other", "other_visit"), ("patient", "visit"))
    )
    moves = _survivors(zip(old, new, strict=True))
    patient = records["patient"]
    for row in np.flatnonzero(np.isin(patient, [person for person, _ in moves])).tolist():
        person = int(patient[row])
        for numbers in (records["account"], records["visit"]):
            if moved := moves.get((person, int(numbers[row]))):
                patient[row], numbers[row] = moved
