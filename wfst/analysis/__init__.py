"""What codes and channels can do at best, and what whole schemes do in simulation."""

from wfst.analysis.bounds import coverage_bound, reading_cost_bound
from wfst.analysis.capacities import capacity
from wfst.analysis.density import ldpc_threshold
from wfst.analysis.frames import FrameErrors, Target
from wfst.analysis.genie import decodes_with_genie
from wfst.analysis.information import (
    Outage,
    TraceRate,
    achievable_rates,
    mutual_information_rates,
    outage_probability,
    sampling_rate,
)
from wfst.analysis.offsets import rates_on_reads
from wfst.analysis.sweeps import Contender, SweepRow, sweep, sweep_table

__all__ = [
    "Contender",
    "FrameErrors",
    "Outage",
    "SweepRow",
    "Target",
    "TraceRate",
    "achievable_rates",
    "capacity",
    "coverage_bound",
    "decodes_with_genie",
    "ldpc_threshold",
    "mutual_information_rates",
    "outage_probability",
    "rates_on_reads",
    "reading_cost_bound",
    "sampling_rate",
    "sweep",
    "sweep_table",
]
