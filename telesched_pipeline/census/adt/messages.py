"""ADT as HL7 v2 messages."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt import fields, framing
from telesched_pipeline.census.adt.fields import Times, first
from telesched_pipeline.census.adt.records import (
    NO_TIME,
    Kind,
    PatientClass,
    Precision,
    as_records,
    in_sending_order,
    instants,
    joined,
    micros,
)
from telesched_pipeline.census.adt.segments import Segments
from telesched_pipeline.census.adt.set_aside import SetAside
from telesched_pipeline.census.adt.words import KINDS, Vocabulary, class_after
from telesched_pipeline.clock import Clock
from telesched_pipeline.reading.encodings import STRAY
from telesched_pipeline.reading.inputs import ReadOptions
from telesched_pipeline.reading.notes import counted, unused
from telesched_pipeline.reading.patients import numbered, scoped

_MESSAGES_AT_ONCE = 25_000
_TYPE_CODE = re.compile(r"[A-Z][A-Z\d]{2}")
_MRG_FIELDS = ("MRG-1", "MRG-2", "MRG-3", "MRG-4", "MRG-5")
# A patient's ids, each with its scope.
Ids = list[tuple[str, str]]


def read_messages(
    files: Sequence[tuple[str, bytes]], options: ReadOptions, is_one_archive: bool = True
) -> pd.DataFrame:
    """The records of some files, each given by its name and content.

    A message that cannot be used is set aside and reported. InputError is raised if that leaves
    nothing of the archive, or else of one of the files.
    """
    reader, parts = _Reader(options), []
    texts = reader.texts(files)
    while some := list(islice(texts, _MESSAGES_AT_ONCE)):
        parts += reader.records(Segments(some))
        reader.messages_read += len(some)
    records = joined(parts)
    for set_aside, count in zip(
        reader.set_aside, np.diff(reader.file_starts).tolist(), strict=True
    ):
        set_aside.report(len(records) > 0 if is_one_archive else set_aside.counts.total() < count)
    if reader.unknown_classes:
        unused(
            f"{files[0][0]}: {counted(reader.unknown_classes, 'message')} read without their"
            " unknown patient class (PV1-2); name it under [adt.patient_classes]"
        )
    return in_sending_order(records, options.clock)


class _Reader:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.words = Vocabulary(options.settings.adt)
        # For each file: what was set aside, and how many messages came before it.
        self.set_aside: list[SetAside] = []
        self.file_starts = [0]
        self.messages_read = self.unknown_classes = 0

    def texts(self, files: Sequence[tuple[str, bytes]]) -> Iterator[str]:
        count = 0
        for where, raw in files:
            self.set_aside.append(SetAside(where, "message"))
            for text in framing.messages(where, raw, self.options.settings.input.encoding):
                count += 1
                yield text
            self.file_starts.append(count)

    def records(self, segments: Segments) -> list[pd.DataFrame]:
        """The events, and then what the messages say of ids."""
        types, type_of = segments.each(self._type, "MSH-9", "EVN-1", "MSH-11")
        kind = np.array([KINDS[event] for event, _ in types], np.int8)[type_of]
        ids, ids_of = segments.each(self._ids, "PID-3", "PID-2", "MSH-4")
        main_ids = [each[0] if each else ("", "") for each in ids]
        places, place_of = segments.each(fields.location, "PV1-3", "MSH-4")
        priors, prior_of = segments.each(fields.location, "PV1-6", "MSH-4")
        visits, visit_of = segments.each(first, "PV1-19")
        accounts, account_of = segments.each(_account, "PID-18")
        controls, control_of = segments.each(str, "MSH-10")
        rows = as_records(
            {
                "kind": kind,
                "label": _texts([label for _, label in types], type_of),
                "patient": self._hashed([scoped(*each) for each in main_ids])[ids_of],
                "bare_id": self._hashed([number for number, _ in main_ids])[ids_of],
                "visit": self._hashed(visits)[visit_of],
                "account": self._hashed(accounts)[account_of],
                "message": pd.util.hash_array(np.array(controls, object))[control_of].view(
                    np.int64
                ),
                "place": _texts([place for place, _ in places], place_of),
                "bed": self._hashed([bed for _, bed in places])[place_of],
                "prior_place": _texts([place for place, _ in priors], prior_of),
                "patient_class": self._classes(segments, types, type_of, kind),
                **_times(segments, kind, self.options.clock),
            }
        )
        is_usable = self._usable(segments, rows)
        is_unused, is_event = kind == Kind.UNUSED, kind <= Kind.CANCEL_RETURN
        rows.loc[is_unused, ["place", "prior_place"]] = ""
        listed = [ids[at] for at in np.unique(ids_of[is_usable & ~is_unused]).tolist()]
        return [
            rows[is_usable & (is_event | is_unused)],
            self._same_people(listed),
            self._id_changes(segments, rows[is_usable], [ids[at] for at in ids_of.tolist()]),
        ]

    def _type(self, msh_9: str, evn_1: str, msh_11: str) -> tuple[str, str]:
        """The event, and what to call the message if it is ignored; blank if it is invalid."""
        family, trigger, *_ = (msh_9.upper().replace("_", "^") + "^").split("^")
        trigger = trigger.strip() or first(evn_1).upper()
        if first(msh_11).upper() in ("T", "D"):
            return "ignore", "training or debugging messages (MSH-11)"
        event = self.words.event(trigger) if family == "ADT" and trigger else None
        if event not in (None, "ignore"):
            return str(event), ""
        code = trigger if family == "ADT" else family
        return "ignore", f"{code} messages" if _TYPE_CODE.fullmatch(code) else ""

    def _ids(self, pid_3: str, pid_2: str, sender: str) -> Ids:
        is_shared = self.options.settings.adt.hospitals_share_patient_ids
        scope = "" if is_shared else fields.name_of(sender).casefold()
        return fields.identifiers(pid_3, scope) or fields.identifiers(pid_2, scope)

    def _hashed(self, texts: Sequence[str]) -> np.ndarray:
        return np.asarray(numbered(np.array(texts, object), self.options.patient_key))

    def _classes(
        self,
        segments: Segments,
        types: list[tuple[str, str]],
        type_of: np.ndarray,
        kind: np.ndarray,
    ) -> np.ndarray:
        def stated_class(pv1_2: str, *others: str) -> PatientClass | None:
            """Table 0004 has no class for observation, so senders use the type or the service."""
            stated = self.words.patient_class(first(pv1_2))
            hints = [self.words.patient_class(first(each)) for each in others]
            is_observed = stated == PatientClass.OUTPATIENT and PatientClass.OBSERVATION in hints
            return PatientClass.OBSERVATION if is_observed else stated

        classes, class_of = segments.each(stated_class, "PV1-2", "PV1-18", "PV1-10")
        is_unknown = np.array([each is None for each in classes])[class_of]
        self.unknown_classes += int((is_unknown & (kind <= Kind.CANCEL_RETURN)).sum())
        after = np.array(
            [[class_after(event, each) for each in PatientClass] for event, _ in types]
        )
        return np.asarray(after[type_of, np.array([each or 0 for each in classes])[class_of]])

    def _usable(self, segments: Segments, rows: pd.DataFrame) -> np.ndarray:
        """Which rows can be used. The others are set aside, each for its first fault."""
        kind = rows["kind"].to_numpy()
        is_used, is_event = kind != Kind.UNUSED, kind <= Kind.CANCEL_RETURN
        is_further_patient = np.diff(segments.message, prepend=-1) == 0
        has_stray = rows["place"].cat.categories.str.contains(STRAY)[rows["place"].cat.codes]
        faults = {
            "having no message type (MSH-9)": ~is_used & (rows["label"] == ""),
            "having no MSH segment, and running on from the one before": (
                is_further_patient & is_event & (kind != Kind.TRANSFER)
            ),
            "having no patient id (PID-3)": is_used & (rows["patient"] == 0),
            "having no valid time (EVN-6, PV1-44 or 45, EVN-2 or MSH-7)": (
                is_event & (rows["time"] == NO_TIME)
            ),
            "a place that is not in the character set of MSH-18": is_event & has_stray,
        }
        is_usable = np.ones(len(rows), bool)
        for reason, is_faulty in faults.items():
            self._set_aside(reason, segments.message[is_usable & np.asarray(is_faulty)])
            is_usable &= ~np.asarray(is_faulty)
        return np.asarray(is_usable & (is_used | ~is_further_patient))

    def _set_aside(self, reason: str, messages: np.ndarray) -> None:
        for message in (self.messages_read + messages).tolist():
            file = bisect(self.file_starts, message) - 1
            self.set_aside[file].add(reason, message - self.file_starts[file] + 1)

    def _same_people(self, lists: list[Ids]) -> pd.DataFrame:
        pairs = dict.fromkeys((ids[0], other) for ids in lists for other in ids[1:])
        return as_records(
            {
                "kind": [Kind.SAME_PERSON] * len(pairs),
                "patient": self._hashed([scoped(*main) for main, _ in pairs]),
                "other": self._hashed([scoped(*other) for _, other in pairs]),
            }
        )

    def _id_changes(self, segments: Segments, rows: pd.DataFrame, ids: list[Ids]) -> pd.DataFrame:
        """A record for each thing that an MRG segment says. A change of class may have one too."""
        is_about_ids = rows["kind"].isin([Kind.MERGE, Kind.MOVE_VISIT])
        may_have = (rows["kind"] == Kind.CHANGE_CLASS) & segments.has("MRG")[rows.index]
        rows = rows[is_about_ids | may_have]
        if rows.empty:
            return rows
        mrgs, mrg_of = segments.each(lambda *each: each, *_MRG_FIELDS)
        changes = [
            (at, *change)
            for at, kind in rows["kind"].items()
            for change in _changes(kind, mrgs[mrg_of[at]], ids[at][0])
        ]
        found = pd.DataFrame(changes, columns=["row", "kind", "other", "visit", "is_account"])
        silent = rows.index[(rows["kind"] != Kind.CHANGE_CLASS) & ~rows.index.isin(found["row"])]
        self._set_aside("naming no prior patient or visit (MRG)", segments.message[silent])
        rows = rows.loc[found["row"]]
        # Without a prior number the visit keeps its own, and without a new one it keeps the prior.
        new = np.where(found["is_account"], rows["account"], rows["visit"])
        old = self._hashed(found["visit"].tolist())
        return as_records(
            {
                **rows[["patient", "bare_id", "recorded"]],
                "kind": found["kind"],
                "other": self._hashed(found["other"].tolist()),
                "other_visit": np.where(old == 0, new, old),
                "visit": np.where(new == 0, old, new),
            }
        )


def _texts(distinct: list[str], position: np.ndarray) -> pd.Categorical:
    codes, categories = pd.factorize(np.array(["", *distinct], object))
    return pd.Categorical.from_codes(codes[1:][position], categories)


def _account(field: str) -> str:
    return (number := first(field)) and f"account {number}"


def _changes(
    kind: int, mrg: Sequence[str], patient: tuple[str, str]
) -> Iterator[tuple[Kind, str, str, bool]]:
    """The kind, prior person and prior number of each change, and whether that is an account's."""
    lists = (fields.identifiers(mrg[number - 1], patient[1]) for number in (1, 4, 2))
    prior = [scoped(*each) for each in next(filter(None, lists), [])]
    if kind == Kind.MERGE:
        yield from ((Kind.MERGE, each, "", False) for each in prior)
    owner = prior[0] if prior and kind == Kind.MOVE_VISIT else scoped(*patient)
    visit, account = first(mrg[4]), _account(mrg[2])
    if visit or (owner != scoped(*patient) and not account):
        yield Kind.MOVE_VISIT, owner, visit, False
    elif account:
        yield Kind.MOVE_VISIT, owner, account, True


def _times(segments: Segments, kind: np.ndarray, clock: Clock) -> dict[str, np.ndarray]:
    """An event's time is EVN-6, else PV1-44 or PV1-45, else EVN-2, else MSH-7."""
    sent, entered, occurred, admitted, discharged = (
        fields.times(segments.field(name))
        for name in ("MSH-7", "EVN-2", "EVN-6", "PV1-44", "PV1-45")
    )
    recorded = entered.replaced(entered.is_invalid, sent).or_else(sent)
    time = occurred.replaced(kind == Kind.ADMIT, occurred.or_else(admitted))
    time = time.replaced(kind == Kind.DISCHARGE, occurred.or_else(discharged)).or_else(recorded)
    recorded = recorded.replaced(recorded.wall == NO_TIME, time)

    # MSH-7's offset is the default for the whole message. If it is the site's own, the site's
    # zone is used instead, since an admission may lie before a clock change.
    is_foreign = (sent.offset != NO_TIME) & ~_is_local(sent.wall, sent.offset, clock)

    def instant(times: Times, is_recent: bool) -> np.ndarray:
        """A recent time in autumn's repeated hour is in the pass that the offset shows."""
        is_senders = is_foreign | (is_recent and _is_local(times.wall, sent.offset, clock))
        offset = np.where((times.offset == NO_TIME) & is_senders, sent.offset, times.offset)
        local = micros(clock.instants(pd.Series(times.wall.view("datetime64[us]"))))
        return np.where((offset == NO_TIME) | (times.wall == NO_TIME), local, times.wall - offset)

    is_date = np.where(kind == Kind.UPDATE, admitted.is_date | discharged.is_date, time.is_date)
    is_repeated = clock.is_repeated(pd.Series(time.wall.view("datetime64[us]"))).to_numpy()
    is_repeated = is_repeated & (time.offset == NO_TIME) & (sent.offset == NO_TIME)
    return {
        "time": instant(time, is_recent=True),
        "recorded": instant(recorded, is_recent=True),
        "admitted": instant(admitted, is_recent=False),
        "discharged": instant(discharged, is_recent=False),
        "precision": np.where(is_date, Precision.DATE, is_repeated * Precision.REPEATED_HOUR),
    }


def _is_local(wall: np.ndarray, offset: np.ndarray, clock: Clock) -> np.ndarray:
    """Whether the site's clocks have that offset from UTC at that time."""
    is_given = (wall != NO_TIME) & (offset != NO_TIME)
    local = micros(clock.local(instants(np.where(is_given, wall - offset, NO_TIME))))
    return np.asarray(is_given & (local == wall))
