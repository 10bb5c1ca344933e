"""Random lives of each kind of account, with money paid in and out, held against a model that is kept in money."""

import itertools
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from pytest import approx

from cdar_dagster.cli.trading import adopt_target
from cdar_dagster.workflow import nights
from tests.support.accounts import CALM, PINNED, Fund, then
from tests.support.lives import run_random_lives

pytestmark = pytest.mark.system

LIMIT = 0.15
BAND = 0.15
CAPITAL = 1e6
KINDS = ["notional", "fund", "prop"]


class LifeWithFlows(RuleBasedStateMachine):
    """An account of each kind that trades its orders, and reports its value. The model is kept in money."""

    @initialize(kind=st.sampled_from(KINDS), keeps_holdings=st.booleans())
    def open_account(self, kind, keeps_holdings):
        self.kind = kind
        self.keeps_holdings = keeps_holdings
        account = {
            "kind": kind,
            "max_drawdown": LIMIT,
            "shock": None,
            "floor": "locked" if kind == "prop" else "trailing",
        }
        account["equity"] = {"path": "nav.csv", "flow_columns": ["Flows"]}
        holdings = {"holdings": {"path": "held.csv"}} if keeps_holdings else {}
        self.fund = Fund(Path(tempfile.mkdtemp()), PINNED | {"account": account} | holdings)
        self.returns = CALM
        self.value = self.peak = self.gauge = CAPITAL
        """`gauge` is what the floor is held against. For a fund, it and its peak move in step with each flow."""
        self.is_lost = False
        self.held = 0.0
        """The money in each market."""
        self.nav = [(len(CALM) - 1, CAPITAL, 0)]
        self.night()

    def teardown(self):
        if hasattr(self, "fund"):
            shutil.rmtree(self.fund.folder)

    @rule(move=st.sampled_from([0.001, 0.009, -0.009]), flow=st.sampled_from([0, 0, 0.02, -0.02, 0.6, -0.1, -0.4]))
    def a_day_passes(self, move, flow):
        self.trade()
        earned = 3 * self.held * move
        amount = flow * self.value
        self.gauge += earned
        self.peak = max(self.peak, self.gauge)
        self.value += earned + amount
        if self.kind == "fund":
            self.peak *= 1 + amount / self.gauge
        if self.kind != "notional":
            self.gauge = self.value
        self.peak = max(self.peak, self.gauge)
        self.nav.append((len(self.returns), self.value, amount))
        self.returns = then(self.returns, move)
        self.night()

    @rule()
    def the_night_is_run_again(self):
        self.night()

    def trade(self):
        if self.keeps_holdings and self.wanted != self.held:
            adopt_target(str(self.fund.folder / "out"), None)
        self.held = self.wanted

    def night(self):
        fund = self.fund
        fund.write_nav(self.nav)
        fund.night(self.returns)
        if fund.failed_guards == ["no_outlier"]:  # after a large flow, the account may well move more than it has
            fund.accept()

        capital = self.value if self.kind == "fund" else CAPITAL
        trailing = self.peak * (1 - LIMIT) if self.kind == "fund" else self.peak - LIMIT * CAPITAL
        room = self.gauge - (min(trailing, CAPITAL) if self.kind == "prop" else trailing)
        self.is_lost |= room < 0
        wanted = 0 if self.is_lost else 0.5 * min(room / LIMIT, capital)
        is_back_at_full_size = self.kind != "fund" and wanted == approx(0.5 * capital)
        self.wanted = wanted if is_back_at_full_size or abs(wanted - self.held) > BAND * self.held else self.held

        assert fund.sql("SELECT capital, room * capital FROM target_status").row(0) == approx((capital, room))
        assert [weight * capital for weight in fund.target.values()] == approx([self.wanted] * 3)
        orders = fund.sql("SELECT amount FROM target_orders")["amount"].to_list()
        assert orders == approx([self.wanted - self.held] * 3, abs=1e-6)
        assert (fund.attention is not None) == self.is_lost, fund.attention


@pytest.mark.parametrize("keeps_holdings", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_life_with_flows_of_every_size(kind, keeps_holdings, monkeypatch):
    monkeypatch.setattr(nights, "render_report", lambda _: "")
    life = LifeWithFlows()
    life.open_account(kind, keeps_holdings)
    for flow, move in zip([0.02, 0, 0.6, -0.02, -0.1, 0, -0.4, 0], itertools.cycle([0.009, -0.009, -0.009])):
        life.a_day_passes(move=move, flow=flow)
    life.the_night_is_run_again()
    assert life.is_lost == (kind == "prop")
    life.teardown()


def test_random_lives_keep_every_rule():
    run_random_lives(LifeWithFlows)
