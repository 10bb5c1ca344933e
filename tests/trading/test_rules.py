"""Random lives of an account, on `decide` in memory. After every night, these rules must hold.

1. The size rises only because booked periods restored the cushion, or because a person accepted it.
2. A lost account stays lost until a fresh start.
3. A step that fails undoes no step before it, and a night with a fault needs a person.
4. A cut is never swallowed.
5. Orders survive a second run on the same data.
6. A night needs no person only if the real account is as the plan assumes.

The test knows nothing of which edits are tighter. It sizes the book by hand, under the last policy that a person chose.
"""

import datetime as dt
import itertools
import os
import random
from collections import Counter
from dataclasses import replace
from typing import Literal, get_args, get_origin
from unittest import mock

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Study
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.study.policy import Costs, Policy
from cdar_dagster.trading import guards
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.faults import Step
from cdar_dagster.trading.record import Record
from cdar_dagster.trading.tonight import Failure, Tonight
from cdar_dagster.workflow import nights
from tests.support.accounts import CALM, then
from tests.support.memory import MARKETS, PERSON, USUAL, evening_of, run_on
from tests.support.studies import weekdays

pytestmark = pytest.mark.integration

LIVES = int(os.environ.get("CDAR_PROPERTY_CASES", 200))
STEPS = 30
DATES = weekdays(300).tolist()
MIX = (0.2, 0.3, 0.5)
MOVES = {"calm": 0.001, "dip": -0.004, "gain": 0.015, "bleed": -0.018, "crash": [-0.45, 0, 0]}
STARTS = [
    {"account": {"max_drawdown": 0.15}},
    {"account": {"max_drawdown": 0.1, "daily_loss": 0.03, "drawdown": 0.02}},
    {"account": {"max_drawdown": 0.06, "floor": "locked", "brake": 0.4}},
    {"account": {"max_drawdown": 0.06, "floor": "static", "brake": None}},
    {"account": {"max_drawdown": 0.15, "kind": "fund"}, "source": USUAL["source"] | {"capital": 0.5}},
    {"mandate": {"shutdown_drawdown": 0.1, "brake": 0.2}},
]
BREAKABLE = {
    Step.BOOK: ["trading.bookkeeping.extended", "trading.standing.step"],
    Step.TARGET: ["trading.decide.next_mix", "trading.decide._size", "trading.mix.deleveraged"],
    Step.ORDERS: ["trading.decide.orders_for"],
    Step.ATTENTION: ["trading.decide.concerns_of"],
    Step.TABLES: ["workflow.nights.book_tables"],
    Step.OUTLOOK: ["workflow.nights.account_outlook"],
    Step.DIAL: ["workflow.nights.dial_of"],
    Step.WORDS: ["trading.notices.reason"],
    Step.REPORT: ["workflow.nights.render_report"],
}
SMALL = 1e-9


def other_value(chance, annotation, value, today):
    """For a field of the policy, by its type alone. A type that is not known here fails the test."""
    kinds = get_args(annotation) or (annotation,)
    if get_origin(annotation) is Literal:
        return chance.choice(kinds)
    if get_origin(annotation) is dict:
        return chance.choice([{}, {"MaxDD": 0.1}, {"MaxDD": 0.15}, {"MaxDD": 0.1, "AvDD": 0.02}])
    if type(None) in kinds and value is not None and chance.random() < 0.3:
        return None
    if kinds[0] is float and value and value >= 1:  # a multiple
        return max(value * chance.choice([0.6, 1.5, 6]), 1)
    return {
        bool: lambda: not value,
        float: lambda: min((value or 0.04) * chance.choice([0.1, 0.6, 0.9, 1.1, 2, 6]), 0.9),
        str: lambda: chance.choice(MARKETS),
        dt.date: lambda: today + dt.timedelta(days=chance.randint(-6, 3)),
        Costs: lambda: Costs(usual=chance.choice([0, 0.001, 0.002])),
    }[kinds[0]]()


def by_hand(policy, fresh_start, dates, returns):
    """The size that a policy's brake allows after these periods, and those in which the account passed a limit."""
    is_fund = policy.kind == "fund"
    limit = policy.max_drawdown

    def floor_under(peak):
        trailing = peak * (1 - limit) if is_fund else peak - limit
        return {"trailing": trailing, "locked": min(trailing, 1), "static": 1 - limit}[policy.floor]

    value, peak, breaches = 1 - policy.drawdown, 1.0, []
    for date, earned in zip(dates.tolist(), returns, strict=True):
        if fresh_start is None or date > fresh_start:
            value += earned * value if is_fund else earned
            peak = max(peak, value)
            if value < floor_under(peak) - SMALL or earned < -(policy.daily_loss or 9) - SMALL:
                breaches.append(date)
    if policy.brake is None:
        return 1, breaches
    room = (value - floor_under(peak)) / (value if is_fund else 1)
    where_brake_starts = limit * (1 - policy.brake) / (1 - policy.brake * limit if is_fund else 1)
    return np.clip(room / where_brake_starts, 0, 1), breaches


def at_capital_of(decision, weights, capital):
    """The weights that are the same money at the decision's capital."""
    is_rescaled = decision.policy.has_own_capital and capital and decision.capital
    return {market: weight * (capital / decision.capital if is_rescaled else 1) for market, weight in weights.items()}


def broken(part):
    """A patch that breaks a step's function, by its name, or a guard."""
    error = RuntimeError("injected")
    if isinstance(part, guards.Guard):
        each = [replace(g, find=mock.Mock(side_effect=error)) if g is part else g for g in guards.GUARDS]
        return mock.patch.object(guards, "GUARDS", each)
    return mock.patch(f"cdar_dagster.{part}", side_effect=error)


class Life:
    def __init__(self, seed, seen):
        self.chance = random.Random(seed)
        self.seen = seen
        self.keeps_holdings = seed % 3 == 0
        self.study = Study.parse(
            USUAL | STARTS[seed // 3 % len(STARTS)] | ({"holdings": {"path": "h"}} if self.keeps_holdings else {})
        )
        self.asked = self.chosen = Policy.of(self.study)
        """What the settings ask for, and what a person last chose."""
        self.chosen_on = self.today = DATES[len(CALM) - 1]
        self.fresh_start = None
        self.losses = set()
        self.returns = CALM
        self.time = self.advanced_at = evening_of(self.today)
        self.holdings = {} if self.keeps_holdings else None
        self.targets = {}
        """By the date of its data, the last target of each night."""
        self.capitals = {}
        """By the same dates, what their weights are shares of."""
        self.record = Record()
        self.fit = None
        self.night()

    def step(self):
        actions = {
            self.a_day_passes: 8,
            self.a_day_passes_and_a_step_fails: 3,
            self.a_day_passes_and_the_run_is_bad: 2,
            self.the_policy_is_edited: 5,
            self.the_edit_is_undone: 2,
            self.a_person_accepts: 5,
            self.the_night_is_run_again: 2,
            self.a_fresh_start_is_set: 1,
        }
        self.chance.choices(list(actions), list(actions.values()))[0]()

    def a_day_passes(self):
        self.add_day()
        self.night()

    def a_day_passes_and_a_step_fails(self):
        self.add_day()
        self.night(self.chance.choice([*guards.GUARDS, *(part for parts in BREAKABLE.values() for part in parts)]))

    def a_day_passes_and_the_run_is_bad(self):
        self.add_day()
        self.night(trouble=self.chance.choice(["infeasible", "failed", "typo up", "typo down"]))

    def the_policy_is_edited(self):
        name, field = self.chance.choice(list(Policy.model_fields.items()))
        old = (self.asked.shock or 3) if name == "shock" else getattr(self.asked, name)
        value = other_value(self.chance, field.annotation, old, self.today)
        self.asked = self.asked.model_copy(update={name: value})
        self.seen[name] += self.is_bound
        if self.chance.random() < 0.5:
            self.add_day()
        self.night()

    def a_fresh_start_is_set(self):
        self.asked = self.asked.model_copy(update={"fresh_start": self.today})
        self.night()

    def the_edit_is_undone(self):
        self.asked = self.record.policy
        self.night()

    def a_person_accepts(self):
        self.night(approval=PERSON if self.decision.status == "withheld" else None)

    def the_night_is_run_again(self):
        self.time += dt.timedelta(days=self.chance.choice([0, 0, 8]))
        self.night()

    @property
    def is_bound(self):
        """Whether a target has been held for a period, under a policy with money behind it."""
        return self.today > min(self.targets, default=self.today) and self.chosen.is_live

    @property
    def is_lost(self):
        return any(self.fresh_start is None or date > self.fresh_start for date in self.losses)

    def add_day(self):
        if self.keeps_holdings and (not self.holdings or self.chance.random() < 0.7):
            self.holdings[self.today] = dict(self.record.target.weights)
        move = self.chance.choices(list(MOVES), [3, 2, 4, 4, 0.6])[0]
        self.returns = then(self.returns, MOVES[move])
        self.today = DATES[len(self.returns) - 1]
        self.time = self.advanced_at = max(evening_of(self.today), self.time)

    def tonight(self, trouble):
        returns = self.returns.copy()
        returns[-1, 2] = {"typo up": 0.9, "typo down": -0.9}.get(trouble, returns[-1, 2])
        run = run_on(self.study, returns, None if trouble == "infeasible" else MIX, self.holdings)
        if self.fit and self.chance.random() < 0.9:  # a night between refits
            run = replace(run, record=replace(run.record, fit_run_id=self.record.mix.run_id))
        self.fit = run
        self.time += dt.timedelta(minutes=1)
        return Tonight(run, self.time, failure=Failure("A step failed.") if trouble == "failed" else None)

    def night(self, part=None, trouble=None, approval=None):
        before = self.record
        tonight = self.tonight(trouble)
        decision = decide(before, tonight, self.asked, approval)
        assert not decision.faults
        if part:
            decision = self.with_a_fault(part, tonight, whole=decision)
        self.decision = decision
        self.record = decision.record

        if decision.account:
            self.check_loss(before, decision)
            if self.is_bound and not approval and decision.policy != before.policy:
                self.check_is_tighter(decision.policy, before.policy)
            if approval or not self.is_bound:
                self.chosen, self.chosen_on = decision.policy, self.today
            if self.chosen.fresh_start is None or self.chosen.fresh_start <= self.today:
                self.fresh_start = self.chosen.fresh_start
            self.check_size(before, decision, approval)
        self.targets[self.today] = decision.target.weights
        self.capitals[self.today] = decision.capital
        if decision.account and not decision.faults:
            self.check_orders(decision)
            self.check_green(decision)

    def with_a_fault(self, part, tonight, whole):
        """Rule 3. `whole` is the same night without the fault."""
        with broken(part):
            decision = decide(self.record, tonight, self.asked)
            published, _ = nights.described(decision, Table(TargetWeight))
        has_raised = decision.faults or any("injected" in found.problem for found in decision.checked.failed)
        self.seen[getattr(part, "name", part)] += bool(has_raised)
        assert not has_raised or "injected" in published[TargetDecision].night.attention
        if has_raised and (isinstance(part, guards.Guard) or part in BREAKABLE[Step.BOOK] + BREAKABLE[Step.TARGET]):
            assert not decision.status.is_good and decision.size <= self.size_held(self.record, decision) + SMALL
        else:
            assert (decision.status, decision.target) == (whole.status, whole.target)
        if not isinstance(part, guards.Guard) and part not in BREAKABLE[Step.BOOK]:
            assert np.array_equal(decision.record.booked.period_returns, whole.record.booked.period_returns)
        return decision

    def check_is_tighter(self, new, old):
        """Rule 1: on any path, a policy that nobody accepted allows no more than the last, and is lost no later."""
        self.seen["tightened"] += 1
        assert (new.capital or np.inf) <= (old.capital or np.inf) and new.curve_capital == old.curve_capital
        assert (new.shock or 0) >= (old.shock or 0)
        for gain, loss in itertools.product([0, 0.03, 0.07, 0.3], [0.002, 0.02, 0.05, 0.09, 0.25, 0.3]):
            (size, breaches), (old_size, old_breaches) = (
                by_hand(policy, None, weekdays(2), [gain, -loss]) for policy in (new, old)
            )
            assert size / (1 - new.band) <= old_size / (1 - old.band) + SMALL and set(breaches) >= set(old_breaches)

    def check_loss(self, before, decision):
        """Rule 2: a booked period that passes a limit of the policy it was lived under loses the account."""
        booked = decision.record.booked
        logged = set(decision.record.origin.losses)
        if self.is_bound and not self.is_lost:
            _, breaches = by_hand(self.chosen, self.fresh_start, booked.dates, booked.period_returns)
            for date in breaches:
                if date > self.chosen_on and date not in before.booked.dates:
                    assert any(loss <= date for loss in logged - self.losses)
        assert logged >= self.losses
        self.losses = logged

    def size_held(self, before, decision):
        return at_capital_of(decision, {"": before.target.size}, before.target.capital)[""] if before.target else 1

    def check_size(self, before, decision, approval):
        held = self.size_held(before, decision)
        booked = decision.record.booked
        days = decision.account.days
        if self.is_lost:
            self.seen["lost"] += 1
            assert decision.size == 0 and not decision.target.held  # rule 2
        elif self.losses and decision.size > held == 0:
            self.seen["revived"] += 1

        # Rule 1
        if decision.size > held + SMALL and not approval:
            self.seen["recovered"] += 1
            assert (
                decision.size <= by_hand(self.chosen, self.fresh_start, booked.dates, booked.period_returns)[0] + SMALL
            )
        self.seen["raised by a person"] += bool(approval and decision.size > held)

        # Rule 4. A suspect loss counts for at least an ordinary one, a suspect gain for nothing, and no band applies.
        if decision.checked.is_data_suspect:
            is_suspect = (np.abs(days.returns) > 0.4) & ~np.isin(days.dates, booked.dates)[:, None]
            least_loss = np.where(days.weights * days.returns < 0, 0.01 * np.sign(days.returns), 0)
            counted = replace(days, returns=np.where(is_suspect, least_loss, days.returns))
            allowed = by_hand(self.chosen, self.fresh_start, days.dates, counted.period_returns)[0]
            certain = replace(days, returns=np.where(is_suspect, 0, days.returns)).period_returns
            allowed = max(allowed, by_hand(self.chosen, self.fresh_start, days.dates, certain)[0] / 2)
            self.seen["cut on suspect data"] += decision.size < held
        else:
            allowed = by_hand(self.chosen, self.fresh_start, days.dates, days.period_returns)[0] / (
                1 - self.chosen.band
            )
        assert decision.size <= allowed + SMALL
        assert list(decision.target.weights.values()) == approx(decision.size * np.array(MIX))
        assert self.today in days.dates or self.today <= min(self.targets, default=self.today)

    def check_orders(self, decision):
        """Rule 5: they lead from what is really held to the target."""
        log = (
            self.holdings if self.keeps_holdings else {date: w for date, w in self.targets.items() if date < self.today}
        )
        held = at_capital_of(decision, log[max(log)], self.capitals[max(log)]) if log else {}
        after = {order.market: held.get(order.market, 0) + order.trade for order in decision.orders}
        assert after == approx(decision.target.weights)

    def check_green(self, decision):
        """Rule 6."""
        is_green = not decision.concerns
        if self.study.account and self.time - self.advanced_at > dt.timedelta(days=8):
            self.seen["stalled"] += 1
            assert not is_green or decision.checked.approval
        if self.holdings and decision.policy.is_live and len(self.targets) > 2:
            recent = [self.targets[date] for date in sorted(self.targets)[-3:]]
            replaced = [t.weights for t in decision.record.targets if t.read_to >= sorted(self.targets)[-2]]
            allowed = max(sum(weights.values()) for weights in (*recent, *replaced))
            if sum(self.holdings[max(self.holdings)].values()) > allowed * (1.05 + decision.policy.band) + SMALL:
                self.seen["over target"] += 1
                assert not is_green


@pytest.mark.usefixtures("without_report")
def test_random_lives_keep_every_rule():
    seen = Counter()
    for seed in range(LIVES):
        life = Life(seed, seen)
        for step in range(STEPS):
            try:
                life.step()
            except AssertionError as error:
                error.add_note(f"In life {seed}, at step {step}.")
                raise

    assert set(BREAKABLE) == set(Step)
    faults = [*(guard.name for guard in guards.GUARDS), *(part for parts in BREAKABLE.values() for part in parts)]
    events = [
        "tightened",
        "lost",
        "revived",
        "recovered",
        "raised by a person",
        "cut on suspect data",
        "stalled",
        "over target",
    ]
    assert [name for name in (*Policy.model_fields, *faults, *events) if not seen[name]] == []
