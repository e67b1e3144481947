"""Who counts in the census that patient-level ADT implies, and a site's own words."""

from datetime import date
from typing import Literal

from telesched_pipeline.config.base import Section

EventName = Literal[
    "admit", "register", "preadmit", "transfer", "update", "discharge", "leave", "return",
    "to inpatient", "to outpatient", "merge", "cancel admit", "cancel transfer",
    "cancel discharge", "cancel leave", "cancel return", "ignore",
]  # fmt: skip
ClassName = Literal["inpatient", "emergency", "observation", "outpatient"]


class AdtSettings(Section):
    count_emergency: bool = True
    count_observation: bool = True
    count_on_leave: bool = False
    hospitals_share_patient_ids: bool = False
    units_with_shared_beds: tuple[str, ...] = ()
    end_overdue_stays: bool = True
    complete_from: date | None = None
    events: dict[str, EventName] = {}
    patient_classes: dict[str, ClassName] = {}
    unit_names: dict[str, str] = {}
