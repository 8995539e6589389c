import numpy as np
import pytest
from helpers import read_events, write
from hypothesis import given
from hypothesis import strategies as st

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.conventions import Conventions
from pli_experiments.model.scanner import Scanner

HEADER = "detector1,detector2,tof_bin,tau_ns\n"
ROWS = st.lists(
    st.tuples(st.integers(0, 363), st.integers(0, 363), st.integers(-9, 9), st.floats(-5, 50)),
    min_size=1,
    max_size=8,
)


def read(path, first_detector=0, columns=None, **conventions):
    conventions = Conventions(first_detector, **conventions)
    events = read_events(path, Scanner(), columns=columns or {}, conventions=conventions)
    return np.column_stack([events.detector1, events.detector2, events.tof_bin, events.tau_ns])


@given(
    rows=ROWS,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    names=st.sampled_from([HEADER.strip(), "Detector 1,DETECTOR 2, TOF bin ,Tau (ns)"]),
    title=st.sampled_from([[], ["Scan für Zoë, run 7; détecteurs", ""], ["# 3,4,5,6"], ["sep=;"]]),
    extra=st.sampled_from([[], ["note"], ['"a; b, c"'], [""]]),
    blank=st.sampled_from([[], [""], ["   "]]),
    ending=st.integers(0, 2),
)
def test_a_table_as_people_save_it(
    tmp_path_factory, rows, encoding, newline, marks, names, title, extra, blank, ending
):
    delimiter, mark = marks

    def cell(value):
        text = str(value) if isinstance(value, int) else f"{value:.6f}".replace(".", mark)
        return f'"{text}"' if delimiter in text else text

    lines = [*title, delimiter.join(names.split(",") + extra)]
    for row in rows:
        lines += [delimiter.join([*map(cell, row), *extra]), *blank]
    path = write(
        tmp_path_factory.mktemp("t") / "x.csv", newline.join(lines) + newline * ending, encoding
    )
    np.testing.assert_allclose(read(path), rows, atol=1e-6)


@given(st.binary(max_size=60))
def test_any_bytes_give_events_or_a_message(tmp_path_factory, tail):
    path = tmp_path_factory.mktemp("t") / "x.csv"
    path.write_bytes(f"{HEADER}1,200,0,1.5\n".encode() + tail)
    try:
        outcome = read(path)[0].tolist()
    except InputError as error:
        outcome = str(error)[: len(str(path))]
    assert outcome in ([1, 200, 0, 1.5], str(path))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("# detector1 detector2 tof_bin tau_ns\n 1  2 3 4.5e0\n", [[1, 2, 3, 4.5]]),
        (f"{HEADER}1,2,3,4\n{HEADER}5,6,−7,8\n", [[1, 2, 3, 4], [5, 6, -7, 8]]),
        (f'note,{HEADER}"two\nlines",1,2,3,4\n5" disc,5,6,7,8\n', [[1, 2, 3, 4], [5, 6, 7, 8]]),
        ("detector1;detector2;tof_ps;tau_ns\n1;2;1.200;0,5\n", [[1, 2, 6, 0.5]]),
        ('detector1,detector2,tof_ps,tau_ps\n1,2,"1,200",500.5\n', [[1, 2, 6, 0.5005]]),
    ],
)
def test_odd_tables_with_one_meaning(tmp_path, text, rows):
    np.testing.assert_allclose(read(write(tmp_path / "x.csv", text)), rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "holds no events"),
        ("detector1,detector2,tof_bin\n1,2,3\n", "no column tau_ns"),
        ("1,2,3,4\n", "no column detector1"),
        (f"title\n\n{HEADER}1,2,3,4\n\n1,2,3,NaN\n", "row 6: tau_ns is 'NaN'"),
        (f"{HEADER}1,2,3,inf\n", "row 2: tau_ns is inf"),
        (f"{HEADER}#N/A,2,3,4\n", "row 2: detector1 is '#N/A'"),
        (f"{HEADER}1,2,,4\n", "row 2: tof_bin has no value"),
        (f"{HEADER}1,2,3,4\n1,2", "row 3.*cut short"),
        (f"{HEADER}1,2,3,4,5\n", "row 2.*decimal comma"),
        (f"{HEADER}1,364,3,4\n", "row 2: detector2 is 364.*first_detector=1"),
        (f"{HEADER}0,400,3,4\n", "row 2.*scanner.detectors"),
        (f"{HEADER}1.5,2,3,4\n", "row 2.*whole number"),
        (f"{HEADER}1,2,0.5,4\n", "row 2.*tof_ps"),
        (f"{HEADER}1,2,3,4e30\n", "row 2.*unit"),
        ("detector1;detector2;tof_ps;tau_ns\n1;2;1,200;4\n", "row 2.*decimal or mark thousands"),
        ("detector1;detector2;tof_bin;tau_ns\n1;2;1;0,5\n1;2;1;0.5\n", "row 3.*decimal mark"),
        ("detector1;detector2;tof_ps;tau_ps\n1;2;1.200;4\n1;2;400;4\n", "row 2.*mark thousands"),
        (f"Tau ns,{HEADER}0,1,2,3,4\n", "more than one column"),
    ],
)
def test_faults_are_named_with_file_and_row(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"x\.csv.*{message}"):
        read(write(tmp_path / "x.csv", text))


def test_detectors_that_count_from_one(tmp_path):
    assert read(write(tmp_path / "x.csv", f"{HEADER}1,364,3,4\n"), 1).tolist() == [[0, 363, 3, 4]]


@given(
    st.sampled_from([("ps", 1), ("[ns]", 1e-3), ("(mm)", 0.149896229), ("ticks", 0.04)]),
    st.sampled_from([("ns", 1), ("ps", 1e3), ("µs", 1e-3), ("seconds", 1e-9), ("ticks", 40)]),
    st.sampled_from([",", ";", "\t"]),
    st.booleans(),
    st.booleans(),
)
def test_units_in_the_names_or_in_a_row(tmp_path_factory, tof, tau, delimiter, in_a_row, reverse):
    names, units = ["detector1", "detector2", "TOF", "tau"], ["", "-", tof[0], tau[0]]
    header = (
        [names, units] if in_a_row else [[f"{n} {u}" for n, u in zip(names, units, strict=True)]]
    )
    rows = [
        ["Run 7"],
        *header,
        ["1", "200", f"{(-610 if reverse else 610) * tof[1]:e}", f"{2.5 * tau[1]:e}"],
    ]
    path = write(
        tmp_path_factory.mktemp("t") / "x.csv", "".join(delimiter.join(r) + "\n" for r in rows)
    )
    np.testing.assert_allclose(read(path, tick_ps=25, reverse_tof=reverse), [[1, 200, 3, 2.5]])


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (f"{HEADER},,,ps\n1,2,3,4\n", {}, "says 'ps' under tau_ns"),
        (f"{HEADER},,ps,ns\n1,2,3,4\n", {}, "says 'ps' under tof_bin"),
        (
            "detector1,detector2,tof_ps,t\n,,ps,min\n1,2,3,4\n",
            {"tau_ns": "t"},
            "says 'min' under t",
        ),
        ("detector1,detector2,tof_ps,tau_ticks\n1,2,3,4\n", {}, "tick_ps"),
        ("detector1,detector2,tof_ps,taus\n1,2,3,4\n", {}, "no column tau_ns"),
        ("x_mm,y_mm,z,tau_ns\n1,2,3,4\n", {}, "z states no unit"),
        (f"{HEADER}1,2\n1,2,3,4\n", {}, "row 2.*a value is missing"),
    ],
)
def test_a_stated_unit_is_never_ignored(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "x.csv", text), columns=columns)
