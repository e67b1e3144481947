"""The forms that ADT comes in, and what is set aside of each."""

import json
import zipfile

import pytest
from adt_support import hl7, read

from telesched_pipeline.errors import InputError

VISIT = [hl7("A01", 0, "A"), hl7("A02", 1, "B"), hl7("A03", 2, "B")]
CENSUS = {"A": "100", "B": "010"}
STAYS, EVENTS = "patient_id,unit,intime,outtime\n", "patient_id,event,time,unit\n"
ROWS = "1,admit,2025-03-01 00:00,A\n1,transfer,2025-03-01 01:00,B\n1,discharge,2025-03-01 02:00,\n"


@pytest.mark.parametrize(
    "content",
    [
        "".join(each.strip("\x0b\x1c\r") for each in VISIT),
        "".join(VISIT).replace("\r", "\r\n").encode("utf-16"),
        "".join(VISIT).translate(str.maketrans("|^", "#*")),
        f"FHS|^~\\&\rBHS|^~\\&\r{''.join(VISIT)}BTS|3\rFTS|1\r",
        EVENTS + ROWS.replace("admit", "ADT^A01^ADT_A01"),
        "mrn,unit,admit_date,admit_time,discharge_date,discharge_time\n"
        "1,A,2025-03-01,00:00,2025-03-01,01:00\n1,B,2025-03-01,1:00 AM,2025-03-01,02:00\n",
    ],
    ids=["joined", "utf-16", "other separators", "batch", "full type", "dates beside times"],
)
def test_each_form_gives_the_same_census_and_no_warning(tmp_path, content):
    found = read(tmp_path, content)
    assert (found.census, found.warnings) == (CENSUS, "")


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        (
            hl7("A01", 1, "A", ""),
            "1 message set aside for having no patient id (PID-3); the first is message 4",
        ),
        (hl7("A01", "20250230", "A", "Jo"), "1 message set aside for having no valid time"),
        (hl7("A40", 1, patient="Jo"), "1 message set aside for naming no prior patient"),
        (hl7("A01", 1, "A", "Jo", tail="T|2.5"), "1 training or debugging messages"),
        (hl7("A31", 1, "A", "Jo"), "1 A31 messages do not bear on census"),
        (hl7("A01", "20300101", "A", "Jo"), "1 records are dated after today"),
        (hl7("A01", "19250301", "A", "Jo"), "1 records are dated over 10 years from the others"),
        (hl7("A08", 1, "b."), "1 records spell their unit another way, and were merged into it: B"),
        ("MSH|^~\\&|Jo\r", "1 message set aside for having no message type"),
        ("BTS|5\r", "batch 1 holds 3 messages, and its BTS-1 says 5"),
        ("BHS|^~\\&\r", "batch 1 has no BTS"),
    ],
    ids=range(11),
)
def test_one_bad_message_is_counted_and_the_rest_is_read(tmp_path, extra, warning):
    found = read(tmp_path, [*VISIT, extra])
    assert found.census == CENSUS and warning in found.warnings and "Jo" not in found.warnings


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ("2,Jo left,2025-03-01 01:00,A", "row 5, column event: the first of 1 row set aside"),
        ("2,admit,Jo,A", "1 row set aside, first row 5"),
        (",admit,2025-03-01 01:00,A", "needs a patient id"),
        ("2,Transfer Out,2025-03-01 01:00,A", "1 rows of the event Transfer Out"),
    ],
)
def test_one_bad_row_is_counted_and_the_rest_is_read(tmp_path, extra, warning):
    found = read(tmp_path, EVENTS + ROWS + extra + "\n")
    assert found.census == CENSUS and warning in found.warnings and "Jo" not in found.warnings


def test_each_message_has_its_own_character_set_and_offset(tmp_path):
    messages = [
        hl7(
            "A01", "202503010100", "Łóż", "1", sent="202503010100-0500", tail="P|2.5||||||8859/2"
        ).encode("iso8859-2"),
        hl7("A01", 1, "Łóż", "2", tail="P|2.5||||||UNICODE UTF-8").encode(),
        hl7("A01", 1, "東院", "3", tail="P|2.5||||||BIG-5").encode("big5"),
        hl7("A01", 1, "A \\T\\ E", "4").encode(),
    ]
    assert read(tmp_path, b"".join(messages)).census == {"Łóż": "12", "東院": "01", "A & E": "01"}


def test_a_sites_own_words_and_headers(tmp_path):
    rows = "who,event,time,unit,patient_class\n1,Came,2025-03-01 00:00,4W,\n"
    rows += "2,Came,2025-03-01 00:00,4W,DS\n1,Pt left,2025-03-01 01:00,4 West,\n"
    words = {
        "events": {"came": "admit", "Pt left": "discharge"},
        "patient_classes": {"DS": "outpatient"},
        "unit_names": {"4W": "4 West"},
    }
    for key in ("patient_id", "patient"):
        found = read(tmp_path, rows, adt=words, input={"columns": {"adt": {key: "who"}}})
        assert found.census == {"4 West": "10"}
    with pytest.raises(InputError, match="patent is not one of"):
        read(tmp_path, VISIT, input={"columns": {"adt": {"patent": "who"}}})


@pytest.mark.parametrize("end", ["", "NULL", "9999-12-31 23:59:59", "2099-12-31", "1900-01-01"])
def test_an_open_stay_goes_on_after_a_trip_from_it(tmp_path, end):
    rows = f"1,A,2025-03-01 00:00,{end}\n1,B,2025-03-01 01:00,2025-03-01 02:00\n"
    assert read(tmp_path, STAYS + rows).census == {"A": "101", "B": "010"}


def test_stays_by_date_are_counted_where_they_have_no_length(tmp_path):
    found = read(tmp_path, STAYS + "1,A,2025-03-01,2025-03-02\n2,A,2025-03-01,2025-03-01\n")
    assert "1 stays have no length" in found.warnings and "without a time" in found.warnings


def test_a_discharge_with_only_a_date_closes_that_days_admission(tmp_path):
    rows = "1,admit,2025-03-01 01:30,A\n1,discharge,2025-03-01,A\n2,admit,2025-03-01 03:00,B\n"
    assert read(tmp_path, EVENTS + rows).census == {"A": "0000", "B": "0001"}


def test_a_folder_may_mix_forms_and_an_archive_may_hold_a_file_per_message(tmp_path):
    (folder := tmp_path / "folder").mkdir()
    (folder / "0.csv").write_text(STAYS + "1,A,2025-03-01 00:00,\n")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for number, message in enumerate([*VISIT, hl7("A01", 1, "A", "")]):
            archive.writestr(f"{number}.hl7", message)
            if number in (1, 2):
                (folder / f"{number}.hl7").write_text(message)
    assert read(folder).census == CENSUS
    found = read(tmp_path / "all.zip")
    assert found.census == CENSUS and "3.hl7: 1 message set aside" in found.warnings
    (folder / "3.hl7").write_text(hl7("A01", 1, "A", ""))
    with pytest.raises(InputError, match=r"3\.hl7: 1 message"):
        read(folder)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STAYS + "Jo,A,2150-03-01,2150-03-02", "after today"),
        (
            STAYS + "Jo,A,1950-03-01,\nJo,A,1951-03-01,\nJo,A,2024-01-01,\nJo,A,2025-01-01,",
            "max_span_years",
        ),
        (EVENTS + "Jo,left,2025-01-01,A", r"row 2, column event.*\[adt.events\]"),
        (STAYS + ",A,2025-01-01,", "needs a patient id"),
        (STAYS + "Jo,,2025-01-01,", "no stay has a unit"),
        ("person,unit,intime,outtime\nJo,A,2025-01-01,", r"these columns: patient_id\. Rename"),
        ("patient_id,event,time\nJo,admit,2025-01-01", r"as events: .* columns: unit\. Rename"),
        ("who,where\nJo,A", "not HL7 or FHIR, and has no header row"),
        (hl7("A01", "2025", "A", "Jo"), "no valid time.*message 1"),
        ('{"resourceType": "Encounter", "subject": "Jo"}', "not being valid FHIR"),
    ],
    ids=range(10),
)
def test_a_file_with_nothing_to_use_is_refused_without_naming_a_patient(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(tmp_path, content)
    assert "Jo" not in str(raised.value).replace(str(tmp_path), "")


def period(start, end=None):
    times = {"start": start, "end": end}
    return {
        key: f"2025-03-01T0{hour}:00:00-06:00" for key, hour in times.items() if hour is not None
    }


def at(name, *hours, kind=None, **more):
    typed = {"physicalType": {"coding": [{"code": kind}]}} if kind else {}
    timed = {"period": period(*hours)} if hours else {}
    location = {"reference": name} if "/" in name else {"display": name}
    return {"location": location, **timed, **typed, **more}


def encounter(name, hours, *locations, kind="IMP", status="in-progress", **more):
    return {
        "resourceType": "Encounter",
        "id": name,
        "status": status,
        "class": {"code": kind},
        "subject": {"reference": f"Patient/{name}"},
        "period": period(*hours),
        "location": list(locations),
        **more,
    }


def ndjson(*resources):
    return "".join(json.dumps(each) + "\n" for each in resources)


def test_encounters_count_through_their_location_periods(tmp_path):
    leave = [{"status": "onleave", "period": period(1, 3)}]
    resources = [
        encounter(
            "1", (0, 4), at("A", 0), at("B", 2), at("C", 3, status="planned"), status="finished"
        ),
        encounter("2", (0,), at("C", kind="wa"), at("Bed 4", kind="bd"), statusHistory=leave),
        encounter("3", (0,), at("D"), kind="AMB"),
        encounter("4", (0,), at("D"), status="entered-in-error"),
        encounter("5", (0,)),
        {"resourceType": "Patient"},
    ]
    bundle = {"entry": [{"resource": each} for each in resources], "resourceType": "Bundle"}
    for content in (ndjson(*resources), json.dumps(bundle, indent=1)):
        found = read(tmp_path, content)
        assert found.census == {"A": "11000", "B": "00110", "C": "10011"}
        for text in ("no location; the first is resource 5", "1 Patient resources", "1 entered-in"):
            assert text in found.warnings


def test_a_newer_encounter_replaces_the_older_and_beds_are_in_their_wards(tmp_path):
    bed = {"physicalType": {"coding": [{"code": "bd"}]}, "partOf": {"reference": "Location/w"}}
    files = {
        "1": [encounter("1", (0,), at("A")), encounter("2", (0,), at("A"))],
        "2": [
            encounter("1", (1, 2), at("Location/b"), status="finished"),
            encounter("2", (0,), at("A"), status="cancelled"),
        ],
        "3": [
            {"resourceType": "Location", "id": "b", "name": "Bed 1", **bed},
            {"resourceType": "Location", "id": "w", "name": "West"},
        ],
    }
    for name, resources in files.items():
        (tmp_path / f"{name}.ndjson").write_text(ndjson(*resources))
    assert read(tmp_path).census == {"West": "10"}


@pytest.mark.parametrize("step", [1, -1])
def test_the_higher_version_of_an_encounter_counts_in_any_order(tmp_path, step):
    versions = [
        encounter("1", (0,), at("A"), meta={"versionId": "9"}),
        encounter("1", (0, 2), at("B"), meta={"versionId": "10"}),
    ]
    assert read(tmp_path, ndjson(*versions[::step])).census == {"B": "110"}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "locations",
    [(at("A", status="active"), at("B", status="completed")), (at("A", 0, 2), at("Elm Hospital"))],
)
def test_a_location_without_a_period_gives_way(tmp_path, locations, step):
    found = read(tmp_path, ndjson(encounter("1", (0, 2), *locations[::step])))
    assert found.census == {"A": "110"} and "without a period" in found.warnings


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7,A,2025-03-01 00:00,#N/A", "a spreadsheet's error"),
        ("4.56789E+11,A,2025-03-01 00:00,", "scientific notation"),
    ],
)
def test_a_stay_that_a_spreadsheet_damaged_is_set_aside(tmp_path, row, cause):
    sound = "".join(f"{each}E11,A,2025-03-01 00:00,2025-03-01 02:00\n" for each in range(1, 7))
    found = read(tmp_path, f"{STAYS}{sound}{row}\n")
    assert found.census == {"A": "660"}
    assert cause in found.warnings and "56789" not in found.warnings
