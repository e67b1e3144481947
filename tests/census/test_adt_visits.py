"""The state machine of a visit, through HL7. Census is given for the hours from 0 to 5."""

import pytest
from adt_support import hl7, read

SPAN = [hl7("A01", 0, "Z", "99"), hl7("A03", 5, "Z", "99")]
IN = hl7("A01", 1, "A^1^1", admitted=1)


def second_patient(place):
    return f"PID|||2\rPV1||I|{place}{'|' * 16}V\r"


CASES = {
    # Patient class
    "an outpatient holds no bed": (
        [hl7("A04", 1, "A", kind="O"), hl7("A02", 2, "B", kind="R")],
        {},
    ),
    "an emergency patient counts from registration": (
        [hl7("A04", 1, "A", kind="E"), hl7("A06", 3, "B")],
        {"A": "011000", "B": "000111"},
    ),
    "an open emergency visit ends at admission under another number": (
        [hl7("A04", 1, "A", kind="E"), hl7("A01", 2, "B", visit="W"), hl7("A03", 4, visit="W")],
        {"A": "010000", "B": "001100"},
    ),
    "observation keeps the bed": (
        [IN, hl7("A07", 2, "A^1^1", kind="O"), hl7("A03", 4, kind="O")],
        {"A": "011100"},
    ),
    "an outpatient elsewhere has left it": ([IN, hl7("A07", 3, "B", kind="O")], {"A": "011000"}),
    **{
        f"an outpatient who is given a bed by {trigger} is observed, in visit '{visit}'": (
            [
                hl7("A04", 1, "A", visit=visit, kind="E", admitted=1),
                hl7(trigger, 3, "B^1^1", visit=visit, kind="O", admitted=1),
            ],
            {"A": "011000", "B": "000111"},
        )
        for trigger in ("A02", "A07")
        for visit in ("V", "")
    },
    **{
        f"an admission that is dated only by the arrival, in visits {visits}": (
            [
                hl7("A04", "", "A", visit=visits[0], kind="E", sent=1, admitted=1),
                hl7("A01", "", "B", visit=visits[1], sent=3, admitted=1),
            ],
            {"A": "011000", "B": "000111"},
        )
        for visits in ("VV", "VW", ("", ""))
    },
    "an admission from day surgery, sent twice": (
        [
            hl7("A04", "", "A", kind="O", sent=1, admitted=1),
            hl7("A01", "", "B", sent=2, admitted=1),
            hl7("A02", 3, "C", admitted=1),
            hl7("A01", "", "B", sent=4, admitted=1),
        ],
        {"B": "001000", "C": "000111"},
    ),
    "a direct admission that is entered late": (
        [hl7("A01", "", "A", sent=3, admitted=1)],
        {"A": "011111"},
    ),
    "the time of admission does not correct the arrival in emergency": (
        [hl7("A04", 1, "A", kind="E", admitted=1), hl7("A08", 4, "B", admitted=3)],
        {"A": "011000", "B": "000111"},
    ),
    "nor while the patient waits there": (
        [
            hl7("A04", 1, "A", kind="E", admitted=1),
            hl7("A08", 2, "A", admitted=2),
            hl7("A02", 3, "B", admitted=2),
        ],
        {"A": "011000", "B": "000111"},
    ),
    "an update does not admit a booked patient": (
        [hl7("A05", 1, "A", admitted=1), hl7("A08", 2, "A", admitted=1)],
        {},
    ),
    "leave": ([IN, hl7("A21", 2), hl7("A08", 3, "A^1^1"), hl7("A22", 4)], {"A": "010011"}),
    "cancelled leave": ([IN, hl7("A21", 2), hl7("A52", 3)], {"A": "011111"}),
    # Second visits
    "dialysis does not end the stay": (
        [IN, hl7("A01", 2, "B", visit="W", kind="O"), hl7("A03", 3, "B", visit="W", kind="O")],
        {"A": "011111"},
    ),
    "nor without visit numbers": (
        [
            hl7("A01", 1, "A", visit=""),
            hl7("A04", 2, "B", visit="", kind="O"),
            hl7("A03", 3, "B", visit="", kind="O"),
        ],
        {"A": "011111"},
    ),
    "the patient comes back from theatre": (
        [IN, hl7("A01", 2, "B", visit="W"), hl7("A03", 4, "B", visit="W")],
        {"A": "010011", "B": "001100"},
    ),
    "a readmission ends a stay whose discharge was lost": (
        [IN, hl7("A01", 2, "A^2^1", visit="W"), hl7("A03", 4, visit="W")],
        {"A": "011100"},
    ),
    "an older visit's discharge": ([IN, hl7("A03", 2, "A", visit="old")], {"A": "011111"}),
    "an account number stands in for the visit's": (
        [hl7("A01", 1, "A", account="7"), hl7("A03", 3, visit="", account="7")],
        {"A": "011000"},
    ),
    # Cancellations
    "a cancelled admission": ([IN, hl7("A02", 2, "B"), hl7("A11", 3), hl7("A08", 4, "B")], {}),
    "of another visit": (
        [IN, hl7("A03", 3), hl7("A04", 4, "B", visit="W", kind="O"), hl7("A11", 4, visit="W")],
        {"A": "011000"},
    ),
    "of a patient who stays in emergency": (
        [hl7("A04", 1, "A", kind="E"), hl7("A01", 2, "B"), hl7("A11", 3)],
        {"A": "011111"},
    ),
    "a cancelled transfer that is sent again": (
        [
            IN,
            hl7("A02", 2, "B^1^1"),
            hl7("A02", 3, "C"),
            hl7("A12", 4, "B^1^1"),
            hl7("A12", 4.5, "B^1^1"),
        ],
        {"A": "010000", "B": "001111"},
    ),
    "transfer, cancel and transfer in one minute": (
        [IN, hl7("A02", 2, "B"), hl7("A12", 2, "A^1^1"), hl7("A02", 2, "C")],
        {"A": "010000", "C": "001111"},
    ),
    "a cancellation that sorts before its event": (
        [IN, hl7("A13", 2), hl7("A03", 2)],
        {"A": "011111"},
    ),
    "a cancelled discharge says where the patient is": (
        [IN, hl7("A03", 2), hl7("A13", 2, "B", sent=3)],
        {"A": "011000", "B": "000111"},
    ),
    # Swaps and updates
    "a swap": (
        [
            IN,
            hl7("A01", 1, "B", "2"),
            hl7("A17", 2, "B", more=second_patient("A")),
            hl7("A03", 3, "A", "2"),
        ],
        {"A": "011000", "B": "011111"},
    ),
    "an update moves": ([IN, hl7("A08", 3, "B")], {"A": "011000", "B": "000111"}),
    **{
        f"an update of an earlier time on {place} leaves a transfer alone": (
            [IN, hl7("A02", 3, "B"), hl7("A08", 2, place, sent=4)],
            {"B": "000111"} | before,
        )
        for place, before in {"A": {"A": "011000"}, "C": {"A": "010000", "C": "001000"}}.items()
    },
    "an update finds an earlier stay by its times": (
        [
            hl7("A01", 1, "A", visit="", admitted=1),
            hl7("A03", 2, "A", visit="", admitted=1, discharged=2),
            hl7("A01", 3, "B", visit="", admitted=3),
            hl7("A08", 4, "A", visit="", admitted=1, discharged=2),
        ],
        {"A": "010000", "B": "000111"},
    ),
    "or tells of one that is not known": (
        [
            hl7("A01", 3, "B", visit="", admitted=3),
            hl7("A08", 4, "A", visit="", admitted=1, discharged=2),
        ],
        {"A": "010000", "B": "000111"},
    ),
    "an update corrects both times": (
        [IN, hl7("A03", 4, discharged=4), hl7("A08", 4.5, admitted=0, discharged=2)],
        {"A": "110000"},
    ),
    "an update supplies a lost discharge": ([IN, hl7("A08", 4, discharged=3)], {"A": "011000"}),
    "an update does not reopen": ([IN, hl7("A03", 2), hl7("A08", 3, "B")], {"A": "010000"}),
    "nor close with a cancelled time": (
        [IN, hl7("A03", 2, discharged=2), hl7("A13", 3), hl7("A08", 4, discharged=2)],
        {"A": "011111"},
    ),
    "a feed that begins during stays": (
        [hl7("A02", 3, "B", prior="A", admitted=-50), hl7("A08", 4, "A", "2", admitted=-70)],
        {"A": "222111", "B": "000111"},
    ),
    "a discharge that gives the admission": ([hl7("A03", 3, "A", admitted=1)], {"A": "011000"}),
    # Discharges that sort early
    "rounded to the minute": (
        [IN, hl7("A02", 2.505, "B"), hl7("A03", 2.5, "B", sent=2.6)],
        {"A": "011000", "B": "000000"},
    ),
    "a date only": ([IN, hl7("A03", "", sent=3, discharged="20250301")], {"A": "011000"}),
    # Who is who
    "one number from two authorities": (
        [
            hl7("A01", 1, "A", "1^^^ELM"),
            hl7("A01", 2, "B", "1^^^OAK"),
            hl7("A03", 3, "B", "1^^^OAK"),
        ],
        {"A": "011111", "B": "001000"},
    ),
    "ids in any order, or alone": (
        [hl7("A01", 1, "A", "1^^^ELM^MR~7^^^OAK^MR"), hl7("A03", 3, "A", "7^^^OAK^MR")],
        {"A": "011000"},
    ),
    "a shared insurance number joins nobody": (
        [hl7("A01", 1, "A", f"5^^^X^MB~{each}^^^ELM^MR") for each in "12"],
        {"A": "022222"},
    ),
    **{
        f"a new id by {trigger}": (
            [IN, hl7(trigger, 2, patient="2", mrg="1"), hl7("A03", 3, patient="2")],
            {"A": "011000"},
        )
        for trigger in ("A18", "A34", "A40", "A47")
    },
    "a new id with no merge": (
        [IN, hl7("A02", 2, "B", "2", prior="A", admitted=1), hl7("A03", 4, "B", "2", admitted=1)],
        {"A": "010000", "B": "001100"},
    ),
    "an id that loses its authority": (
        [hl7("A01", 1, "A^1^1", "1^^^EPI^MR"), hl7("A03", 3, "A^1^1")],
        {"A": "011000"},
    ),
    "twins under one visit number": (
        [hl7("A01", 1, "A", each, admitted=1) for each in "12"],
        {"A": "022222"},
    ),
    "a merge with two groups": (
        [
            *(hl7("A01", 1, "A", each) for each in "13"),
            hl7("A40", 2, patient="2", mrg="1", more="PID|||4\rMRG|3\r"),
            *(hl7("A03", 3, "A", each) for each in "24"),
        ],
        {"A": "022000"},
    ),
    "a temporary id that is used again": (
        [
            IN,
            hl7("A47", 2, patient="2", mrg="1"),
            hl7("A01", 3, "B", visit="W"),
            hl7("A47", 4, patient="3", mrg="1"),
        ],
        {"A": "011111", "B": "000111"},
    ),
    "a new visit number": (
        [IN, hl7("A50", 2, visit="W", mrg="1||||V"), hl7("A03", 3, visit="W")],
        {"A": "011000"},
    ),
    "a visit moves to another person, and the two stay apart": (
        [
            IN,
            hl7("A45", 2, patient="2", mrg="1||||V"),
            hl7("A01", 2, "B", visit="W"),
            hl7("A03", 4, patient="2"),
        ],
        {"A": "011100", "B": "001111"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_visit(tmp_path, name):
    messages, expected = CASES[name]
    assert read(tmp_path, [*SPAN, *messages]).census == expected | {"Z": "111110"}


@pytest.mark.parametrize(
    ("name", "setting", "expected"),
    [
        ("leave", {"count_on_leave": True}, {"A": "011111"}),
        ("observation keeps the bed", {"count_observation": False}, {"A": "010000"}),
        (
            "an emergency patient counts from registration",
            {"count_emergency": False},
            {"B": "000111"},
        ),
    ],
)
def test_settings_say_who_counts(tmp_path, name, setting, expected):
    found = read(tmp_path, [*SPAN, *CASES[name][0]], adt=setting)
    assert found.census == expected | {"Z": "111110"}


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("an outpatient elsewhere has left it", "1 patients moved on as outpatients"),
        ("a new id with no merge", "1 visits went on under another patient id"),
    ],
)
def test_a_doubtful_reading_is_reported(tmp_path, name, warning):
    assert warning in read(tmp_path, [*SPAN, *CASES[name][0]]).warnings


def test_bare_ids_and_units_belong_to_their_sender_unless_ids_are_shared(tmp_path):
    messages = [IN, hl7("A01", 2, "A", visit="W", sender="OAK")]
    assert read(tmp_path, messages).census == {"ELM A": "11", "OAK A": "01"}
    shared = read(tmp_path, messages, adt={"hospitals_share_patient_ids": True})
    assert shared.census == {"ELM A": "10", "OAK A": "01"}


def test_times_in_the_repeated_hour_follow_the_order_of_the_messages(tmp_path):
    times = [f"20251102{each}" for each in ("0140", "0110", "0120", "0200")]
    messages = [
        hl7("A01", times[0], "A"),
        hl7("A01", times[0], "C", "2"),
        hl7("A02", times[1], "B"),
        hl7("A03", times[2], "C", "2"),
        hl7("A08", times[3], "B"),
    ]
    expected = {"A": "010", "B": "001", "C": "010"}
    assert read(tmp_path, messages).census == expected
    assert read(tmp_path, sorted(messages)).census == expected


def test_flows_hold_nothing_from_before_the_first_hour(tmp_path):
    rows = read(tmp_path, [hl7("A03", 3, "A", admitted=-50), hl7("A01", 1, "A", "2")]).rows
    assert rows[["implied_census", "admits", "discharges"]].to_numpy().tolist() == [
        [2, 1, 0],
        [2, 0, 0],
        [1, 0, 1],
    ]
