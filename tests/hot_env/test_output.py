import csv

import pytest

from hot_env import HotEnvError
from hot_env.output import claim_folder, write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(
        tmp_path / "t.csv", {"name": ["=1+1", "@x", "-y", 'a,"b"\n'], "value": [-1.5, 2, float("nan"), None]}
    )
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-1.5"], ["'@x", "2"], ["'-y", ""], ['a,"b"\n', ""]]


def test_results_are_never_overwritten_unasked(tmp_path):
    write_csv(tmp_path / "run" / "t.csv", {"a": [1]})
    with pytest.raises(HotEnvError, match="--overwrite"):
        claim_folder(tmp_path / "run", "", ["t.csv"], overwrite=False)
    with pytest.raises(HotEnvError, match="not a writable folder"):
        claim_folder(tmp_path / "run" / "t.csv", "", ["t.csv"], overwrite=True)
    assert claim_folder(None, str(tmp_path / "run"), ["t.csv"], overwrite=False) == tmp_path / "run-2"
