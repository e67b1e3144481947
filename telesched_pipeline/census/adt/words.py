"""What HL7 triggers, event words and patient classes mean."""

import re
from functools import lru_cache

from telesched_pipeline.census.adt.records import Kind, PatientClass
from telesched_pipeline.config import AdtSettings
from telesched_pipeline.names import plain

# By the name that the setting adt.events uses: the kind, and the usual triggers and words.
_EVENTS = {
    "admit": (Kind.ADMIT, "a01|admit|admitted|admission|adm|a"),
    "register": (Kind.ADMIT, "a04|register|registered|registration"),
    "preadmit": (Kind.PREADMIT, "a05|a14|preadmit|preadmission"),
    "transfer": (Kind.TRANSFER, "a02|a17|transfer|transferred|transferin|xfer|t|swap"),
    "update": (Kind.UPDATE, "a08|update|patientupdate"),
    "discharge": (Kind.DISCHARGE, "a03|discharge|discharged|disch|death|expired|d"),
    "leave": (Kind.LEAVE, "a21|leave|(leaveofabsence|loa)(out|start)?"),
    "return": (Kind.RETURN, "a22|return(from(leave(ofabsence)?|loa))?|(leaveofabsence|loa)return"),
    "to inpatient": (Kind.CHANGE_CLASS, "a06|toinpatient"),
    "to outpatient": (Kind.CHANGE_CLASS, "a07|tooutpatient"),
    "merge": (Kind.MERGE, "a18|a30|a34|a36|a39|a40|a46|a47|merge"),
    "move visit": (Kind.MOVE_VISIT, "a35|a41|a42|a44|a45|a49|a50"),
    "cancel admit": (Kind.CANCEL_ADMIT, "a11|a23"),
    "cancel transfer": (Kind.CANCEL_TRANSFER, "a12"),
    "cancel discharge": (Kind.CANCEL_DISCHARGE, "a13"),
    "cancel leave": (Kind.CANCEL_LEAVE, "a52"),
    "cancel return": (Kind.CANCEL_RETURN, "a53"),
    # A transfer out says nothing that its transfer in does not.
    "ignore": (Kind.UNUSED, r"a\d\d|transferout|census|hospitaloutpatient"),
}
KINDS = {name: kind for name, (kind, _) in _EVENTS.items()}
# HL7 table 0004, FHIR's encounter classes, and plain words.
_CLASSES = {
    PatientClass.UNSTATED: "|u|n|unk|unknown",
    PatientClass.INPATIENT: "i|b|ip|imp|acute|nonac|ss|inpatient|obstetrics|newborn",
    PatientClass.EMERGENCY: "e|ed|er|emer|emergency",
    PatientClass.OBSERVATION: "obs|obsenc|observation",
    PatientClass.OUTPATIENT: "o|r|p|c|op|amb|hh|vr|fld|prenc|(hospital)?outpatient|ambulatory"
    "|recurring|preadmit",
}


class Vocabulary:
    """The usual words, with a site's own in front of them. An unknown word gives None."""

    def __init__(self, settings: AdtSettings) -> None:
        self._events: dict[str, str] = {plain(word): name for word, name in settings.events.items()}
        self._classes = {plain(word): name for word, name in settings.patient_classes.items()}
        self.event = lru_cache(1000)(self._event)
        self.patient_class = lru_cache(1000)(self._patient_class)

    def _event(self, text: str) -> str | None:
        if plain(text) in self._events:
            return self._events[plain(text)]
        word = re.sub(r"^(?:adt)?(a\d\d)(?:adta\d\d)?$|^adt", r"\1", plain(text))
        undone = re.sub("^cancel(?:l?ed)?|cancel(?:l?ed|lation)?$", "", word)
        usual = (name for name, (_, words) in _EVENTS.items() if re.fullmatch(words, undone))
        name = self._events.get(undone) or next(usual, None)
        if name is None or undone == word:
            return name
        cancellation = f"cancel {'admit' if name == 'register' else name}"
        return cancellation if cancellation in KINDS else "ignore"

    def _patient_class(self, text: str) -> PatientClass | None:
        if (word := plain(text)) in self._classes:
            return PatientClass[self._classes[word].upper()]
        return next((each for each, words in _CLASSES.items() if re.fullmatch(words, word)), None)


@lru_cache(1000)
def class_after(event: str, stated: PatientClass | None) -> PatientClass:
    """The patient's class, where the event itself says more than the class that came with it."""
    if event == "to inpatient" and stated in (None, PatientClass.UNSTATED, PatientClass.OUTPATIENT):
        return PatientClass.INPATIENT
    if event == "to outpatient" and stated in (None, PatientClass.UNSTATED, PatientClass.INPATIENT):
        return PatientClass.OUTPATIENT
    return stated or (PatientClass.OUTPATIENT if event == "register" else PatientClass.UNSTATED)
