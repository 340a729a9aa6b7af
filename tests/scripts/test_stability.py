import json

import pytest


def test_the_papers_case_at_a_one_second_period(cli):
    assert "to 88 min, reached 264 min in" in cli("stability", "--set", "price_period_s=1").stdout


def test_other_gains_as_json(cli):
    options = ["--task", "HotLane-PaperUE-v0", "--gain", "K2=0.2", "--gain", "k4=0", "--time-saving", "5"]
    found = json.loads(cli("stability", *options, "--json").stdout)
    assert found["modes"][0]["no_queue"] == pytest.approx(-0.2 / 0.025, rel=1e-4)
    assert found["welfare"]["best_fill"] == 1


def test_another_law_is_refused(cli):
    assert "integral-tuned" in cli("stability", "--policy", "density", status=1).stderr
