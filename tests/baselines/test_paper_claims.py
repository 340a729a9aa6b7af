import pytest

from baselines.paper import reproduce


def test_the_papers_claims_hold_apart_from_those_that_need_care():
    found = reproduce()
    claims = {(drivers, one.statement): one for drivers, listed in found.claims.items() for one in listed}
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
    assert {key: float(claims[key].measured) for key in reference} == pytest.approx(reference, rel=0.005)
    assert not found.failures
    assert sum(one.verdict == "differs" for one in claims.values()) == 5
