import pytest

from distrecon import InputError
from distrecon.io.blood import read_blood

BIDS = (
    "time\twhole_blood_radioactivity\tplasma_radioactivity\tmetabolite_parent_fraction\n"
    "0\t9\t0\t1\n30\t9\tn/a\tn/a\n60\t9\t4\tn/a\n120\t9\t4\t0.5\n"
)


def curve_of(folder, text, sidecar=None):
    (folder / "a.tsv").write_text(text)
    if sidecar:
        (folder / "a.json").write_text(sidecar)
    curves = read_blood(folder / "a.tsv", takes_plasma=True)
    return curves.time_s.tolist(), curves.values["plasma"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n60 3000\n120 2000\n",
        "Time [min],Plasma [kBq/mL]\n0,0\n1,3\n2,2\n",
        "time_min;plasma_kBq_per_ml\n0;0\n1;3,0\n2;2,0\n",
        "blood,plasma,time (s)\n9,0,0\n9,3000,60\n9,2000,120\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    assert curve_of(tmp_path, text) == ([0, 60, 120], [0, 3000, 2000])


def test_a_row_without_a_number_is_named(tmp_path, caplog):
    assert curve_of(tmp_path, "time,plasma\n0,0\n9,n/a\n20,1\n") == ([0, 20], [0, 1])
    assert "1 row(s) with no number" in caplog.text


def test_bids_gives_the_parent_in_plasma_with_its_sidecar_s_unit(tmp_path):
    sidecar = '{"plasma_radioactivity": {"Units": "kBq/mL"}}'
    assert curve_of(tmp_path, BIDS, sidecar) == ([0, 60, 120], [0, 3000, 2000])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,plasma [SUV]\n0,0\n9,1\n", "give it in Bq/mL"),
        ("time [frames],plasma\n0,0\n9,1\n", "its times are in"),
        ("time\n0\n9\n", "one of values"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        curve_of(tmp_path, text)
