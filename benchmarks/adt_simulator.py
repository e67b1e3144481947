"""Two hospitals whose true census is known, and the HL7 that their registration systems send.

Patients move between real beds, and the truth is noted as they do. It owes nothing to the reader.
Both hospitals give out the same patient and visit numbers, and have the same unit names.
"""

import heapq
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from zoneinfo import ZoneInfo

ZONE = "America/Chicago"
MINUTE, HOUR, DAY = 60, 3600, 86_400
# Clocks go back in the second week.
START = int(datetime(2024, 10, 26, tzinfo=ZoneInfo(ZONE)).timestamp())
_SENDER_ZONES = {"ELM": ZoneInfo(ZONE), "OAK": ZoneInfo("America/New_York")}
# Seconds to wait before the process goes on.
Process = Iterator[float]


@dataclass
class Patient:
    hospital: str
    mrn: str
    visit: str
    patient_class: str
    admitted: int
    unit: str = ""
    bed: int = 0
    is_present: bool = False
    has_one_visit: bool = True


@dataclass
class Simulation:
    """`beds` is each ward's size. Wards run about 85% full, and a stay lasts about four days."""

    seed: int
    days: int
    beds: int = 24
    wards: tuple[str, ...] = ("ICU", "4 West", "5 East")
    lost_discharges: float = 0.0
    # Without it, ELM's times carry no offset at all, not even in the hour that autumn repeats.
    states_offset: bool = True
    # When each message was sent, and its bytes.
    messages: list[tuple[int, bytes]] = field(default_factory=list)
    # By the hour's start in seconds since 1970, and unit.
    changes: Counter[tuple[int, str]] = field(default_factory=Counter)

    def run(self) -> "Simulation":
        self.draw, self.now, self.end = random.Random(self.seed), START, START + self.days * DAY - 1
        self.losses = random.Random(self.seed + 1)
        self.order = count()
        self.occupants: dict[tuple[str, str], dict[int, Patient]] = {
            (hospital, ward): {} for hospital in _SENDER_ZONES for ward in self.wards
        }
        self.waiting = [(START, next(self.order), self._arrivals(name)) for name in _SENDER_ZONES]
        while self.waiting and self.waiting[0][0] <= self.end:
            self.now, _, process = heapq.heappop(self.waiting)
            if (wait := next(process, None)) is not None:
                heapq.heappush(self.waiting, (self.now + 1 + int(wait), next(self.order), process))
        self.messages.sort(key=lambda message: message[0])
        return self

    def census(self) -> dict[tuple[datetime, str], int]:
        """The true census at each hour, where it is not 0."""
        found = {}
        for unit in {unit for _, unit in self.changes}:
            present = 0
            for hour in range(START, self.end, HOUR):
                if present := present + self.changes[hour, unit]:
                    found[datetime.fromtimestamp(hour, UTC), unit] = present
        return found

    def _arrivals(self, hospital: str) -> Process:
        per_day = 0.9 * self.beds * len(self.wards) / 4 / 0.4
        for number in count(1000):
            patient = Patient(hospital, str(number), f"V{number}", "E", self.now)
            heapq.heappush(self.waiting, (self.now, next(self.order), self._visit(patient)))
            yield self.draw.expovariate(per_day / DAY)

    def _visit(self, patient: Patient) -> Process:
        chance = self.draw.random()
        if chance < 0.25:  # a clinic visit, which is often never closed
            patient.patient_class, patient.unit = self.draw.choice("OR"), "Clinic"
            self._send("A04", patient)
            yield HOUR
            self._send(self.draw.choice(["A03", "A08", "A11", "A31"]), patient)
        elif chance < 0.3:  # an admission that is booked, or entered by mistake, or for training
            patient.patient_class, patient.unit, patient.bed = "I", self.wards[0], 999
            if chance < 0.27:
                self._send("A05", patient)
                self._send("A08", patient)
            elif chance < 0.29:
                self._send("A01", patient)
                self._send("A11", patient, delay=10 * MINUTE)
            else:
                self._send("A01", patient, processing="T")
        elif chance < 0.45:
            if self._take_bed(patient):
                patient.patient_class = "I"
                self._send("A01", patient)
                yield from self._on_wards(patient)
        else:  # the emergency department has a few bays, and each holds several patients
            self._place(
                patient, "ED", self.draw.randrange(1, 3) if patient.hospital == "ELM" else 0
            )
            self._send("A04", patient)
            yield self.draw.uniform(2, 9) * HOUR
            if chance < 0.7 and self._take_bed(patient):
                patient.patient_class = "I"
                self._send(self.draw.choice(["A06", "A01", "A02"]), patient)
                yield from self._on_wards(patient)
            else:
                self._discharge(patient)

    def _on_wards(self, patient: Patient) -> Process:
        length = self.draw.lognormvariate(1.15, 0.65) * DAY
        steps = 1 + int(length / DAY * 1.5)
        for _ in range(steps):
            yield length / steps
            yield from self._incident(patient)
        yield 2 * HOUR
        self._discharge(patient)

    def _incident(self, patient: Patient) -> Process:
        """One thing that happens to a patient on a ward, or is said to."""
        kind = self.draw.choice(
            ["update"] * 5 + ["transfer"] * 3 + ["swap", "move by update", "wrong transfer"]
            + ["wrong discharge", "new id", "new visit number", "dialysis", "theatre", "leave"]
            + ["observation", "broken message"]
        )  # fmt: skip
        before = Patient(**vars(patient))
        if kind in ("transfer", "move by update") and self._take_bed(patient):
            is_late = kind == "transfer" and self.draw.random() < 0.2
            delay = is_late * 20 * MINUTE
            self._send("A02" if kind == "transfer" else "A08", patient, prior=before, delay=delay)
            yield HOUR
        elif kind == "swap":
            self._swap(patient)
        elif kind == "wrong transfer":
            before.unit, before.bed = self.draw.choice(self.wards), 998
            self._send("A02", before, prior=patient)
            self._send("A12", patient, delay=1, has_time=self.draw.random() < 0.5)
            yield 2
        elif kind == "wrong discharge":
            self._send("A03", patient, discharged=self._stamp(patient, self.now))
            self._send("A13", patient, delay=1)
            yield 2
        elif kind == "new id":
            patient.mrn += "N"
            trigger = self.draw.choice(
                ["A18", "A34", "A40", "A47"] + ["A45"] * patient.has_one_visit
            )
            prior_visit = patient.visit * (trigger == "A45")
            self._send(trigger, patient, merge=f"{self._ids(before)}||||{prior_visit}")
        elif kind == "new visit number":
            patient.visit += "N"
            self._send("A50", patient, merge=f"{self._ids(patient)}||||{before.visit}")
        elif kind in ("dialysis", "theatre"):
            yield from self._second_visit(patient, kind)
        elif kind == "leave":
            self._send("A21", patient)
            self._count(patient, -1)
            yield 6 * HOUR
            self._count(patient, 1)
            self._send("A22", patient)
        elif kind == "observation" and patient.patient_class == "I":
            patient.patient_class = "O"
            self._send("A07", patient)
        elif kind == "broken message":
            before.mrn = ""
            self._send("A08", before)
        else:
            self._send("A08", patient)

    def _second_visit(self, patient: Patient, kind: str) -> Process:
        """An outpatient visit leaves the patient counted in bed. An inpatient one moves them."""
        number, is_surgery = f"S{next(self.order)}", kind == "theatre"
        other = Patient(patient.hospital, patient.mrn, number, "I" if is_surgery else "O", self.now)
        other.unit, patient.has_one_visit = kind.title(), False
        self._send("A01", other)
        self._count(patient, -is_surgery)
        self._count(other, is_surgery)
        yield 3 * HOUR
        self._count(other, -is_surgery)
        self._count(patient, is_surgery)
        self._send("A03", other)

    def _swap(self, patient: Patient) -> None:
        ward = self.occupants[patient.hospital, self.draw.choice(self.wards)]
        others = [each for each in ward.values() if each is not patient and each.is_present]
        if others:
            other = self.draw.choice(others)
            places = (other.unit, other.bed), (patient.unit, patient.bed)
            for each, (unit, bed) in zip((patient, other), places, strict=True):
                self._count(each, -1)
                each.unit, each.bed = unit, bed
                self.occupants[each.hospital, unit][bed] = each
                self._count(each, 1)
            self._send("A17", patient, second=other)

    def _discharge(self, patient: Patient) -> None:
        """Its time is given in one of the ways that senders have."""
        form, exact = self.draw.random(), self._stamp(patient, self.now)
        if self.losses.random() < self.lost_discharges:
            pass
        elif form < 0.1:
            self._send("A03", patient, discharged=exact[:8], has_time=False)
        elif form < 0.2 and self.now % HOUR > MINUTE:
            self._send("A03", patient, discharged=exact[:12] + exact[14:], has_time=False)
        elif form < 0.3:  # too early, and then corrected
            wrong = self._stamp(patient, self.now - HOUR)
            self._send("A03", patient, discharged=wrong, has_time=False)
            self._send("A08", patient, discharged=exact, delay=2 * HOUR)
        else:
            self._send("A03", patient, discharged=exact)
        self._place(patient, "", 0)

    def _take_bed(self, patient: Patient) -> bool:
        free = [
            (ward, bed)
            for ward in self.draw.sample(self.wards, 2)
            for bed in range(1, self.beds + 1)
            if bed not in self.occupants[patient.hospital, ward]
        ]
        if free:
            self._place(patient, *self.draw.choice(free))
        return bool(free)

    def _place(self, patient: Patient, unit: str, bed: int) -> None:
        if patient.unit:
            self._count(patient, -1)
            self.occupants.get((patient.hospital, patient.unit), {}).pop(patient.bed, None)
        patient.unit, patient.bed = unit, bed
        if unit:
            self._count(patient, 1)
            self.occupants.get((patient.hospital, unit), {})[bed] = patient

    def _count(self, patient: Patient, change: int) -> None:
        patient.is_present = change > 0 if change else patient.is_present
        self.changes[-(-self.now // HOUR) * HOUR, f"{patient.hospital} {patient.unit}"] += change

    def _stamp(self, patient: Patient, time: int, has_offset: bool | None = None) -> str:
        if has_offset is None:
            has_offset = patient.hospital == "OAK" or self.states_offset
        local = datetime.fromtimestamp(time, _SENDER_ZONES[patient.hospital])
        return local.strftime("%Y%m%d%H%M%S%z" if has_offset else "%Y%m%d%H%M%S")

    def _ids(self, patient: Patient) -> str:
        """ELM lists two ids in any order, beside a placeholder. OAK gives a bare number."""
        if patient.hospital == "OAK" or not patient.mrn:
            return patient.mrn
        ids = [f"{patient.mrn}^^^ELM^MR", f"E{patient.mrn}^^^ELMGROUP^MR", "999999999^^^SSA^SS"]
        self.draw.shuffle(ids)
        return "~".join(ids)

    def _location(self, patient: Patient) -> str:
        unit = patient.unit.upper() if self.draw.random() < 0.02 else patient.unit
        return f"{unit}^{patient.bed}^{'A' * bool(patient.bed)}" + "^ELM" * (
            patient.hospital == "ELM"
        )

    def _send(
        self,
        trigger: str,
        patient: Patient,
        *,
        prior: Patient | None = None,
        second: Patient | None = None,
        merge: str = "",
        discharged: str = "",
        delay: int = 0,
        has_time: bool = True,
        processing: str = "P",
    ) -> None:
        """Only MSH-7 and the visit's times carry an offset. A few messages are sent twice."""
        sent = min(self.now + delay, self.end)
        header, occurred = self._stamp(patient, sent), self._stamp(patient, self.now)
        is_same_offset = header[14:] == occurred[14:]
        occurred = (occurred[:14] if is_same_offset else occurred) * has_time
        character_set = "8859/2" if patient.hospital == "OAK" else "UNICODE UTF-8"
        lines = [
            f"MSH|^~\\&|REG|{patient.hospital}|CENSUS|HQ|{header}||ADT^{trigger}|{next(self.order)}"
            f"|{processing}|2.5.1||||||{character_set}",
            f"EVN|{trigger}|{header[:14]}||||{occurred}",
        ]
        for each in filter(None, (patient, second)):
            lines += [
                f"PID|1||{self._ids(each)}||Żółć^Ola||19700101|F|||1 Invented Road^^Town^IL^60000",
                *[f"MRG|{merge}"] * bool(merge),
                f"PV1|1|{each.patient_class}|{self._location(each)}|||"
                f"{self._location(prior) if prior else ''}|1^Doctor^Dana{'|' * 12}{each.visit}"
                f"{'|' * 25}{self._stamp(each, each.admitted)}|{discharged}",
            ]
        lines += ["NK1|1|Żółć^Jan|SPO", "DG1|1||R69^Illness, unspecified^I10", ""]
        message = "\r".join(lines).encode("iso8859-2" if patient.hospital == "OAK" else "utf-8")
        self.messages.append((sent, message))
        if self.draw.random() < 0.01:
            self.messages.append((min(sent + 3 * HOUR, self.end), message))
