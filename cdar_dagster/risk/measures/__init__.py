"""The measures of risk. Each is one small object: its value, its convex model, and its cutting planes."""

from cdar_dagster.risk.measures.base import Measure
from cdar_dagster.risk.measures.cdar import AVDD, MAXDD, CDaR, MixedCDaR
from cdar_dagster.risk.measures.compounded import CompoundedMaxDD
from cdar_dagster.risk.measures.edar import EDaR
from cdar_dagster.risk.measures.ulcer import Ulcer

__all__ = ["AVDD", "MAXDD", "CDaR", "CompoundedMaxDD", "EDaR", "Measure", "MixedCDaR", "Ulcer"]
