"""What the history says of a portfolio that an account holds: the years that may come, and the sizes that it allows."""

from dataclasses import dataclass, field
from functools import cached_property

from cdar_dagster.analysis.inputs import FitInputs, replay_costs
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Sizing, worst_loss
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.survival import future_paths, with_confidence


@dataclass(frozen=True, eq=False)
class Forecast:
    inputs: FitInputs
    weights: Floats
    out_of_bag: Floats
    """Their returns (N,) on the periods that each fit left out. A fit with no bootstrap has none."""
    horizons: list[float]
    """The years, in rising order, for which an account's chance can be estimated; none without an account."""
    _sizings: dict[Account, Sizing] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def paths(self) -> Floats:
        """Full-size returns (paths, periods). The size for a confidence and the chance that is reported share them."""
        return future_paths(self.inputs.resampler, self.out_of_bag, self.horizons[-1])

    @property
    def cost(self) -> float:
        """That of trading the whole portfolio."""
        return float(replay_costs(self.inputs, only_stated=True).of_trades(self.weights))

    def sizing(self, rule: Account) -> Sizing:
        """The rule with its shock and, for an account with a confidence, sized down until its own chance meets that."""
        if rule not in self._sizings:
            mandate = self.inputs.mandate
            sizing = Sizing(rule, worst_loss(self.inputs.curves.returns @ self.weights))
            if self.horizons and mandate.confidence and not self._is_promised_already(rule):
                periods = self.inputs.resampler.periods_in(mandate.horizon_years)
                sizing = with_confidence(sizing, self.paths[:, :periods], mandate.confidence, self.cost)
            self._sizings[rule] = sizing
        return self._sizings[rule]

    def _is_promised_already(self, rule: Account) -> bool:
        """Whether the account is kept wherever the mandate's limits are, so that the weights are sized for it."""
        limit = self.inputs.mandate.caps.get(MAXDD)
        return limit is not None and limit <= min(rule.max_drawdown, rule.daily_loss or limit)
