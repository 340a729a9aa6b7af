import pandas as pd
import pytest
from PIL import Image


def test_the_papers_figures_and_claims(cli, tmp_path):
    assert " 0 fail" in cli("paper", "--out", "out").stdout
    claims = pd.read_csv(tmp_path / "out" / "claims.csv", index_col=["drivers", "statement"])
    # From an independent transcription of the paper's equations.
    reference = {
        ("logit", "First ζ, veh/min"): -8.626,
        ("logit", "Largest HOT queue, veh"): 2.773,
        ("logit", "Minute at which the HOT queue is gone"): 3.18,
        ("logit", "One integrator: HOT queue left at the end, veh"): 1.667,
        ("logit", "b tends to B(0): at 200 min"): 0.6,
        ("user equilibrium", "First ζ, veh/min"): 19.91,
        ("user equilibrium", "Price slope over the last 5 min, $/min"): 0.1832,
        ("user equilibrium", "One integrator: HOT queue left at the end, veh"): 1.831,
    }
    assert {key: claims["measured"][key] for key in reference} == pytest.approx(reference, rel=0.005)
    assert (claims["verdict"] == "differs").sum() == 5
    figures = list((tmp_path / "out").glob("*.png"))
    assert len(figures) == 10
    for path in figures:
        with Image.open(path) as image:
            image.verify()


def test_claims_fail_for_a_controller_that_is_not_the_papers(cli):
    lines = cli("paper", "--gain", "k1=0", "--gain", "k2=0", status=1).stdout.splitlines()
    assert next(line for line in lines if "Ideal state" in line).endswith("FAILS")
    assert next(line for line in lines if "First ζ" in line).endswith("holds")
