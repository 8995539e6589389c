import pytest
from helpers import write
from hypothesis import given
from hypothesis import strategies as st

from pli_experiments.errors import InputError
from pli_experiments.files.spectra.reading import read_spectrum


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("# Channel width: 50 ps\n5\n90\n40\n7\n", None),
        ("Sample 3\nns/channel = 0,05\nch;counts\n0;5\n1;90\n2;40\n3;7\n", None),
        ("% 50 ps per channel\n0 0.00 5\n1 0.05 90\n2 0.10 40\n3 0.15 7\n", None),
        ("Time (ps),Counts\n0,5\n50,90\n100,40\n150,7\n", None),
        ("0,00\t5\n0,05\t90\n0,10\t40\n0,15\t7\n", None),
        ("Counts,note,Time (ns)\n5,first one,0\n90,,0.05\n40,ok,0.1\n7,ok,0.15\n", None),
        ("Title\n0.05\n-1e6\n0.27\n5\n90\n40\n7\n", None),
        ("time_ns,A,B\n0,1,5\n0.05,1,90\n0.1,1,40\n0.15,1,7\n", "b"),
        ("channel_ps=50\n2 3\n45 45\n10 30\n7 0\n", "sum"),
        ("Channel-Resolution [ps]: 50\n5 90 40\n7\n", "rows"),
    ],
)
def test_layouts_of_spectra(tmp_path, text, column):
    spectrum = read_spectrum(write(tmp_path / "x.dat", text), None, column)
    assert spectrum.counts.tolist() == [5, 90, 40, 7]
    assert spectrum.channel_ns == pytest.approx(0.05)


@given(
    st.lists(st.integers(0, 10**6), min_size=5, max_size=30),
    st.sampled_from(["\t", ";", ", ", "  "]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_counts_read_back(tmp_path_factory, counts, delimiter, encoding):
    counts = [*counts, 0, 0]  # counts that only ever rise would be channel numbers
    rows = "".join(f"{channel}{delimiter}{count}\r\n" for channel, count in enumerate(counts))
    path = write(tmp_path_factory.mktemp("t") / "x.dat", f"Échantillon 3\r\n\r\n{rows}", encoding)
    assert read_spectrum(path, 5, None).counts.tolist() == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 5\n1 90\n2 40\n3 7\n", "channel_ps=5"),
        ("0.1 5 1\n0.2 90 1\n0.3 40 1\n", "column=sum"),
        ("0.1 5\n0.2 -9\n0.3 40\n", "row 2: a negative count"),
        ("0.1 5\n0.2 nan\n0.3 40\n", "row 2: column 2 is 'nan'"),
        ("0.1 5\n0.2 90\n0.3", "row 3.*cut short"),
        ("0\t5.000\n1\t1.200\n2\t400\n", "row 1.*mark thousands"),
        ("0\tabout 5\n1\t90\n2\t40\n", "row 1: column 2"),
        ("0\n1\n2\n3\n", "no column of counts"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_what_cannot_be_known_is_asked_for(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(write(tmp_path / "x.dat", text), None, None)
