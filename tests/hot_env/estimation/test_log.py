import pandas as pd
import pytest

from hot_env import HotEnvError
from hot_env.estimation import Log, read_log

HEADER = "price,time_saving,sov_flow,paying_flow"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_text(text, encoding)
        return read_log(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{HEADER}\n1.5,2,120,30\n", {}),
        (f"{HEADER},minutes\n1.5,2,60,15,2\n", {}),
        ("Price;Time saving;SOV flow;Paying flow\n1,50 $;2;120;30\n", {"encoding": "utf-16"}),
        ("price (cents),time_saving [s],sov_flow (veh),paying_flow\n150,120,120,30\n", {}),
        ("price,time_saving,sov_flow (veh/h),paying_flow (vph),minutes\n1.5,2,3600,900,2\n", {}),
        ("price,time_saving,sov_flow (veh),paying_flow (count),minutes\n1.5,2,120,30,5\n", {}),
        ("Toll,time_saving,sov_flow,paying_flow\n1.5,2,120,30\n", {"columns": {"Price": "toll"}}),
        (f"way,{HEADER}\nnorth,1.5,2,120,30\nsouth,9,9,9,9\n", {"where": ["way=north"]}),
    ],
)
def test_the_same_row_however_it_is_written(read, text, options):
    log = read(text, **options)
    assert [*log.price, *log.time_saving, *log.sov, *log.paying] == pytest.approx([1.5, 2, 120, 30])
    assert not log.notes


def test_an_unknown_unit_is_mentioned(read):
    assert "unit" in read("price (EUR),time_saving,sov_flow,paying_flow\n1,2,9,3\n").notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEADER}\n1,2,9,3\n\n1,2,9,10\n", r"log.csv, line 4: paying_flow \(10\) is above sov_flow \(9\)"),
        (f"{HEADER}\n1,2,9,3\n-1,2,9,3\n", "line 3: price is -1"),
        (f"{HEADER}\n1,2,9,3\n1,2,many,3\n", "line 3"),
        (f"{HEADER}\n1,2,0,0\n", "no complete row"),
        ("toll,time_saving,sov_flow,paying_flow\n1,2,9,3\n", "--column price=NAME"),
        ("price,time_saving,sov_flow (veh/h),paying_flow\n1,2,9,3\n", "Add a minutes column"),
    ],
)
def test_bad_files_name_the_place(read, text, words):
    with pytest.raises(HotEnvError, match=words):
        read(text)


def test_columns_in_memory_are_checked_too():
    good = {"price": [1, 1], "time_saving": [2, 2], "sov_flow": [9, 9], "paying_flow": [3, 9 + 1e-11]}
    assert Log.from_columns(pd.DataFrame(good)).share.tolist() == [1 / 3, 1]
    for change, words in [({"paying_flow": [3, 10]}, "row 1"), ({"sov_flow": [9]}, "one value a row")]:
        with pytest.raises(HotEnvError, match=words):
            Log.from_columns(good | change)
