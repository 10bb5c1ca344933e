"""Random lives of an account through its files and its store, held against a model that is simple to check by eye.

`test_rules.py` holds the decision itself to its rules. These lives add reading, storing, kills and restores.

The weights are pinned by their bounds, so the model needs no solver: the target is the mix times a size.
"""

import copy
import itertools
import shutil
import tempfile
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.store import snapshots
from cdar_dagster.workflow import nights
from cdar_dagster.workflow.runs import Launch
from tests.support.accounts import Fund, calm_returns, carry_on, then
from tests.support.lives import run_random_lives
from tests.support.studies import weekdays

pytestmark = pytest.mark.system

MIX = np.array([0.2, 0.3, 0.5])
LIMIT = 0.15
BAND = 0.15
COST = 0.001
SUSPECT = ("typo up", "typo down", "row in 2080", "old feed", "holding of 69")
DOUBTED = (*SUSPECT, "limit of 1.5", "limit of 0.015", "future fresh start")
FAILING = ("young strategy", "failed step", "unreadable holdings")
HARMLESS = ("none", "file named by date")
FAULTS = (*DOUBTED, *FAILING, *HARMLESS, "infeasible")
MOVES = {"calm": None, "gain": 0.015, "bleed": -0.018, "crash": [-0.45, 0, 0]}


class Killed(BaseException):
    pass


@dataclass
class Model:
    sizes: dict = field(default_factory=dict)
    """By the period on whose night it was set."""
    known_sizes: dict = field(default_factory=dict)
    """The same, as of the last night on which the holdings could be read."""
    booked: dict = field(default_factory=dict)
    """Each final period's market returns."""
    frozen: set = field(default_factory=set)
    """The final periods that the source has since rewritten."""
    doubts: set = field(default_factory=set)
    """The changes to the source that nobody has accepted yet."""
    names: set = field(default_factory=set)
    """Those that the target holds."""
    capital: float = 1000
    """The one that the target's weights are shares of."""

    @property
    def size(self):
        return self.sizes[max(self.sizes)] if self.sizes else None

    def returns(self, source):
        """Of each period since the first target."""
        earned, held = [], None
        for period in range(min(self.known_sizes, default=len(source)) + 1, len(source)):
            size = self.known_sizes[max(night for night in self.known_sizes if night < period)]
            row = self.booked[period] if period in self.frozen else source[period]
            earned.append(size * MIX @ row - (0 if held is None else COST * abs(size - held) * MIX.sum()))
            held = size
        return earned


def drawdown_of(returns):
    depth = 0.0
    for each in returns:
        depth = max(depth - each, 0.0)
    return depth


def braked(drawdown):
    return max(1 - drawdown / LIMIT, 0.0)


def resized(held, wanted):
    return wanted if held is None or wanted == 1 or abs(wanted - held) > BAND * held else held


class Life(RuleBasedStateMachine):
    @initialize(keeps_holdings=st.booleans(), refit=st.sampled_from(["night", "month"]))
    def open_account(self, keeps_holdings, refit):
        self.folder = Path(tempfile.mkdtemp())
        self.keeps_holdings = keeps_holdings
        self.refit = refit
        self.fund = Fund(self.folder)
        self.model = Model()
        self.pnl = 1000 * calm_returns()
        self.capital = 1000
        self.names = ["A", "B", "C"]
        self.fault = "none"
        self.night()

    def teardown(self):
        shutil.rmtree(getattr(self, "folder", ""), ignore_errors=True)

    @rule(move=st.sampled_from(list(MOVES)), fault=st.sampled_from(FAULTS))
    def a_day_with_a_fault(self, move, fault):
        self.add_day(move)
        self.night(fault)

    @rule(move=st.sampled_from(list(MOVES)), days=st.integers(1, 3))
    def days_pass(self, move, days):
        for _ in range(days):
            self.add_day(move)
        self.night()

    @rule()
    def refresh_with_nothing_new(self):
        self.night(self.fault)

    @precondition(lambda self: "rewritten" not in self.model.doubts)
    @rule()
    def yesterday_is_corrected_during_a_bleed(self):
        self.pnl[-1, 1] -= 0.3
        self.add_day("bleed")
        self.night()

    @rule(doubles_capital=st.booleans())
    def the_source_is_rewritten(self, doubles_capital):
        if doubles_capital:
            self.capital *= 2
        else:
            self.pnl = self.pnl + 0.5  # a backtest that was run again, and loses less
        self.model.doubts.add("rewritten")
        self.model.frozen |= set(self.model.booked)
        self.night()

    @precondition(lambda self: self.names[0] == "A" and not self.model.doubts)
    @rule()
    def a_strategy_is_renamed(self):
        self.names[0] = "Z"
        self.night()

    @precondition(lambda self: self.model.doubts and self.fault in HARMLESS)
    @rule(is_killed_first=st.booleans())
    def a_person_accepts(self, is_killed_first):
        seen = self.fund.sql("SELECT run_id FROM runs WHERE is_latest").item()
        with pytest.raises(InputError, match="nothing was accepted"):
            self.fund.accept("0" * 8)
        if is_killed_first:
            with self.killed(after_swap=False), pytest.raises(Killed):
                self.fund.accept(seen)
        self.model.doubts.clear()
        self.check(self.fund.accept(seen), "accepted")

    @rule(move=st.sampled_from(["calm", "bleed"]), after_swap=st.booleans())
    def a_publish_is_killed(self, move, after_swap):
        before = self.record()
        self.add_day(move)
        with self.killed(after_swap=after_swap), pytest.raises(Killed):
            self.run("none")
        if after_swap:
            self.check(None, "withheld" if self.model.doubts else "published")
        else:
            assert self.record() == before
        self.night("infeasible")  # on which a target that was never shown used to surface

    @rule()
    def a_backup_is_restored(self):
        results = self.folder / "out/results.duckdb"
        shutil.copyfile(results, self.folder / "backup.duckdb")
        model = copy.deepcopy(self.model)
        self.add_day("bleed")
        self.night()
        shutil.copyfile(self.folder / "backup.duckdb", results)
        self.model = model
        self.add_day("calm")
        self.night()
        assert list((self.folder / "out/kept").glob("before_restore_*"))

    def killed(self, *, after_swap):
        def swap(*given, real=snapshots._swap):
            if after_swap:
                real(*given)
            raise Killed

        return mock.patch.object(snapshots, "_swap", swap)

    def add_day(self, move):
        row = calm_returns(1, seed=len(self.pnl))[0] if move == "calm" else MOVES[move]
        self.pnl = then(self.pnl, 1000 * np.array(row))
        if move == "crash":
            self.model.doubts.add("crash")

    def record(self):
        return [self.fund.sql(f"FROM {log} ORDER BY ALL").rows() for log in ("target_log", "book_log", "night_log")]

    def as_read(self):
        """The P&L in the file, with any typo."""
        pnl = self.pnl.copy()
        pnl[-1, 2] = {"typo up": 900, "typo down": -900}.get(self.fault, pnl[-1, 2])
        return pnl

    def run(self, fault):
        needs_holdings = "holding" in fault and not (self.keeps_holdings and self.model.sizes)
        self.fault = fault = "none" if needs_holdings else fault
        pnl, names, dates = self.as_read(), self.names, weekdays(len(self.pnl))
        if fault == "row in 2080":
            pnl, dates = then(pnl, 5), np.r_[dates, np.datetime64("2080-01-01")]
        if fault == "young strategy":
            pnl, names = np.c_[pnl, np.r_[np.full(len(pnl) - 1, np.nan), 1]], [*names, "Young"]
        file = f"pnl_{len(pnl)}.csv" if fault == "file named by date" else "curves.csv"
        self.fund.write(pnl, names, dates, file)
        self.fund.settings = {
            "source": {"path": file, "values": "pnl", "capital": self.capital},
            "market_bounds": {name: [weight, weight] for name, weight in zip(self.names, MIX.tolist(), strict=True)},
            "account": {
                "max_drawdown": {"limit of 1.5": 1.5, "limit of 0.015": 0.015}.get(fault, LIMIT),
                "refit": self.refit,
                "shock": None,
                "renamed": {"A": "Z"} if "Z" in names else {},
            },
            "walk_forward": {"cost": COST},
            "keep_runs": 1,
            **({"holdings": {"path": self.write_holdings()}} if self.keeps_holdings else {}),
        }
        changes = {
            "old feed": {"source": {"max_age_days": 5}},
            "future fresh start": {"mandate": {"fresh_start": "2030-01-01"}},
            "infeasible": {"max_gross": 0.5},
        }.get(fault, {})
        if fault == "failed step":
            return nights.keep_account(self.fund.study(), Launch(uuid.uuid4().hex), "A step failed.", carry_on)
        return self.fund.run(**changes)

    def write_holdings(self):
        """Each target was traded on its night."""
        dates = weekdays(len(self.pnl))
        rows = [
            [str(dates[night]), name, repr(size * weight)]
            for night, size in self.model.sizes.items()
            for name, weight in zip("ABC", MIX.tolist(), strict=True)
        ]
        if rows and "holding" in self.fault:
            rows[-1][2] = "69" if self.fault == "holding of 69" else "oops"
        (self.folder / "held.csv").write_text("\n".join(["date,market,weight", *map(",".join, rows)]))
        return "held.csv"

    def night(self, fault="none"):
        published = self.run(fault)
        if self.fault in FAILING:
            status = "failed"
        elif self.fault == "infeasible":
            status = "infeasible"
        else:
            status = "withheld" if self.fault in DOUBTED or self.model.doubts else "published"
        self.check(published, status)

    def check(self, published, status):
        model, fund = self.model, self.fund
        source = self.as_read() / self.capital
        is_trusted = not model.doubts and self.fault not in DOUBTED
        held, size = model.size, fund.size
        if self.fault != "unreadable holdings":
            model.known_sizes = dict(model.sizes)

        # Every doubt withholds, and tells someone.
        assert fund.status == status, fund.attention
        is_good = status in ("published", "accepted")
        assert (fund.attention is None) == (is_good and size > 0), fund.attention

        # Every day is booked, and the final ones stay as they were.
        is_typo = self.fault.startswith("typo")
        if not is_typo:
            assert fund.returns == approx(model.returns(source), abs=1e-12)
        if is_trusted:
            model.booked |= {period: source[period] for period in range(len(source)) if period not in model.frozen}
            assert fund.sql("SELECT count(*) FROM book WHERE NOT is_final").item() == 0

        # The brake acts on every night, only a good one grows, and no typo sells everything.
        wanted = braked(drawdown_of(model.returns(self.pnl / self.capital)))
        if is_typo or "crash" in model.doubts:
            self.check_size_in_doubt(held, size, wanted)
        elif model.doubts or self.fault in SUSPECT:
            assert size == approx(min(held, wanted))
        else:
            assert size == approx(resized(held, wanted) if is_good else min(resized(held, wanted), held))
        assert fund.target == approx(dict(zip(fund.target, size * MIX, strict=True)))

        # One change, one order.
        names = {name for name, weight in fund.target.items() if weight}
        capital = fund.sql("SELECT capital FROM target_status").item()
        assert capital == self.capital or "rewritten" in model.doubts
        if published:
            assert published.has_new_target == (size != held or names != model.names or capital != model.capital)
        model.names = names
        model.capital = capital
        if "holding" in self.fault:
            assert fund.sql("SELECT trade FROM target_orders WHERE market = 'C'").item() is None
        elif size != held:
            trades = fund.sql("SELECT trade FROM target_orders ORDER BY weight, abs(trade)")["trade"].to_list()
            # Without holdings, a target from an earlier run on this data has not been traded yet.
            traded = [each for night, each in model.sizes.items() if self.keeps_holdings or night < len(source) - 1]
            assert trades == approx((size - (traded[-1] if traded else 0)) * MIX)
        if size != held:
            model.sizes[len(source) - 1] = size

    def check_size_in_doubt(self, held, size, wanted):
        crashes = self.pnl[:, 0] < -400
        unaccepted = crashes & ~np.isin(np.arange(len(crashes)), list(self.model.booked))
        undoubted = self.pnl.copy()
        undoubted[unaccepted, 0] = 0
        if self.fault.startswith("typo") and len(undoubted) - 1 not in self.model.booked:
            undoubted[-1, 2] = 0
        certain = braked(drawdown_of(self.model.returns(undoubted / self.capital)))
        doubted_dates = unaccepted.sum() + (self.fault == "typo down")
        assert min(held, certain / 2**doubted_dates) - 1e-9 <= size <= held
        assert size <= certain + 1e-9


def test_a_life_with_every_fault_keeps_every_rule():
    life = Life()
    life.open_account(keeps_holdings=True, refit="month")
    for fault, move in zip(FAULTS, itertools.cycle(["bleed", "gain", "bleed"])):
        life.a_day_with_a_fault(move=move, fault=fault)
    life.yesterday_is_corrected_during_a_bleed()
    life.the_source_is_rewritten(doubles_capital=True)
    life.a_person_accepts(is_killed_first=True)
    life.a_strategy_is_renamed()
    life.a_publish_is_killed(move="bleed", after_swap=True)
    life.a_backup_is_restored()
    assert len(life.model.sizes) > 3
    life.teardown()


def test_random_lives_keep_every_rule():
    run_random_lives(Life)
