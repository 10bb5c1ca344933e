"""Draws the tutorial's drawdown.png, beside this file."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

BLUE, RED, GREY = "#1f5fa8", "#b5402f", "#5d6b7a"

account = np.r_[0, np.random.RandomState(11).normal(0.06, 0.7, 750).cumsum()]
peak = np.maximum.accumulate(account)
drawdown = peak - account
worst = drawdown >= np.quantile(drawdown, 0.95)
days = np.arange(len(account))

plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "font.size": 11})
figure, (above, below) = plt.subplots(2, sharex=True, figsize=(10, 4.8), layout="constrained")
above.plot(account, color=BLUE, label="The account")
above.plot(peak, color=GREY, linestyle="--", linewidth=1, label="Its peak so far")
above.fill_between(days, account, peak, color=RED, alpha=0.2, linewidth=0, label="Drawdown")
above.set(ylabel="Gain, % of capital", xlim=(0, days[-1]))
above.legend(frameon=False)
below.fill_between(days, drawdown, color=RED, alpha=0.2, linewidth=0)
below.vlines(days[worst], 0, drawdown[worst], color=RED, linewidth=1)
for name, level, side in (
    ("MaxDD: the deepest", drawdown.max(), "top"),
    ("0.95-CDaR: the average\nof the worst 5%", drawdown[worst].mean(), "bottom"),
    ("AvDD: the average", drawdown.mean(), "center"),
):
    below.axhline(level, color=GREY, linewidth=0.8)
    below.text(days[-1] + 8, level, name, va=side)
below.set(xlabel="Day", ylabel="Drawdown, %", ylim=(drawdown.max() * 1.15, 0))
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
