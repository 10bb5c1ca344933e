"""Against weights recorded from skfolio 1.12.2, on `RETURNS`, long only with a budget of 1.

They came from `MeanRisk` and `RiskBudgeting` with `cdar_beta = edar_beta = 0.9`, on Clarabel with its gap and
feasibility tolerances at 1e-10, or on HiGHS for whole numbers. skfolio's rates are a period's: a twelfth of ours.
"""

import pytest
from pytest import approx

from cdar_dagster import EDaR, Optimizer, Ulcer
from tests.support.mandates import RETURNS

pytestmark = pytest.mark.unit

MEASURES = {"ulcer": Ulcer(), "edar": EDaR(0.9), "cdar": 0.9}
LIMITS = {"ulcer": 0.012, "edar": 0.031, "cdar": 0.029}
RECORDED = {
    ("ulcer", "least"): [0.0402081, 0.2850959, 0.1775827, 0.2036328, 0.2934806],
    ("ulcer", "limit"): [0.0, 0.2403675, 0.4476191, 0.2028127, 0.1092007],
    ("ulcer", "ratio"): [0.0, 0.258075, 0.2688546, 0.216553, 0.2565175],
    ("ulcer", "risk_free"): [0.0, 0.2406015, 0.4404008, 0.203967, 0.1150306],
    ("ulcer", "utility"): [0.0, 0.2120113, 0.5394504, 0.1985038, 0.0500344],
    ("ulcer", "costs"): [0.2545336, 0.3138948, 0.2969138, 0.0665483, 0.0681095],
    ("ulcer", "parity"): [0.1377577, 0.2386335, 0.1749745, 0.2072235, 0.2414109],
    ("ulcer", "shares"): [0.0575499, 0.2096987, 0.1838511, 0.2371348, 0.3117655],
    ("ulcer", "bounded parity"): [0.17, 0.22, 0.1735645, 0.2164355, 0.22],
    ("edar", "least"): [0.0, 0.404655, 0.1018794, 0.2012538, 0.2922119],
    ("edar", "limit"): [0.0, 0.2975945, 0.4531172, 0.1103032, 0.1389851],
    ("edar", "ratio"): [0.0, 0.3920205, 0.1548302, 0.2161305, 0.2370188],
    ("edar", "risk_free"): [0.0, 0.2552666, 0.5240318, 0.1087352, 0.1119665],
    ("edar", "utility"): [0.0, 0.3655076, 0.2544302, 0.181022, 0.1990403],
    ("edar", "costs"): [0.162482, 0.4, 0.1652727, 0.1111597, 0.1610855],
    ("edar", "parity"): [0.1219619, 0.3496229, 0.143176, 0.1828399, 0.2023992],
    ("edar", "shares"): [0.0397447, 0.3427469, 0.137158, 0.2099256, 0.2704248],
    ("edar", "bounded parity"): [0.17, 0.22, 0.1790307, 0.2151599, 0.2158094],
    ("cdar", "least"): [0.0, 0.3347616, 0.1245323, 0.2448591, 0.2958469],
    ("cdar", "limit"): [0.0, 0.2514803, 0.4134443, 0.1822248, 0.1528505],
    ("cdar", "ratio"): [0.0, 0.3239833, 0.1926825, 0.2195551, 0.2637791],
    ("cdar", "risk_free"): [0.0, 0.2910135, 0.5814339, 0.1060237, 0.0215289],
    ("cdar", "utility"): [0.0, 0.2834727, 0.3105035, 0.1549022, 0.2511216],
    ("cdar", "costs"): [0.2815063, 0.3829879, 0.2121218, 0.0569335, 0.0664505],
    ("cdar", "parity"): [0.1361264, 0.2708564, 0.17247, 0.2105749, 0.2099724],
    ("cdar", "shares"): [0.0473224, 0.2106735, 0.1789254, 0.2259216, 0.3371572],
    ("cdar", "bounded parity"): [0.17, 0.22, 0.1765917, 0.2134083, 0.22],
}


def optimizer(bounds=(0, 1), **settings):
    return Optimizer(RETURNS, 5, bounds, 1, **settings)


def bounded_parity(measure):
    with pytest.warns(UserWarning, match="rule true risk parity out"):
        return optimizer((0.17, 0.22)).risk_parity(measure)


@pytest.mark.parametrize(("name", "question"), RECORDED)
def test_the_weights_are_skfolios(name, question):
    measure, costs = MEASURES[name], {"trading_costs": 0.02, "current_weights": [0.6, 0.4, 0, 0, 0]}
    found = {
        "least": lambda: optimizer().min_risk(measure),
        "limit": lambda: optimizer().max_reward({measure: LIMITS[name]}),  # max_ulcer_index, max_edar, max_cdar
        "ratio": lambda: optimizer().max_ratio(measure),
        "risk_free": lambda: optimizer(risk_free=0.03).max_ratio(measure),  # risk_free_rate
        "utility": lambda: optimizer().max_utility(measure, 1),  # risk_aversion
        "costs": lambda: optimizer(**costs).min_risk(measure),  # transaction_costs, previous_weights
        "parity": lambda: optimizer().risk_parity(measure),
        "shares": lambda: optimizer().risk_parity(measure, [1, 2, 3, 4, 5]),  # risk_budget
        "bounded parity": lambda: bounded_parity(measure),  # min_weights, max_weights
    }[question]()
    assert found.weights == approx(RECORDED[name, question], abs=1e-5)


def test_each_risk_is_skfolios():
    portfolio = optimizer().evaluate(RECORDED["ulcer", "least"])
    assert [portfolio.risk(each) for each in MEASURES.values()] == approx([0.00940131, 0.02704568, 0.02287242], 1e-5)


def test_max_markets_is_cardinality():
    assert optimizer(max_markets=2).min_risk(0.9).weights == approx([0, 0, 0, 0.4885056, 0.5114944], abs=1e-6)


def test_min_weight_is_threshold_long():
    assert optimizer(min_weight=0.25).min_risk(0.9).weights == approx([0, 0.25, 0.25, 0.25, 0.25], abs=1e-6)
