"""What codes and channels can do at best, and what whole schemes do in simulation."""

from wfst.analysis.bounds import coverage_bound, dropout_bound, reading_cost_bound, unread_share
from wfst.analysis.capacities import capacity
from wfst.analysis.density import ldpc_converges, ldpc_threshold
from wfst.analysis.frames import FrameErrors, Target, frame_errors, least_coverage
from wfst.analysis.genie import decodes_with_genie
from wfst.analysis.information import (
    Outage,
    TraceRate,
    achievable_rates,
    mutual_information_rates,
    outage_probability,
    sampling_rate,
)
from wfst.analysis.offsets import FittedOffsets, fit_offsets, rates_on_reads
from wfst.analysis.sweeps import Contender, SweepRow, sweep, sweep_table

__all__ = [
    "Contender",
    "FittedOffsets",
    "FrameErrors",
    "Outage",
    "SweepRow",
    "Target",
    "TraceRate",
    "achievable_rates",
    "capacity",
    "coverage_bound",
    "decodes_with_genie",
    "dropout_bound",
    "fit_offsets",
    "frame_errors",
    "ldpc_converges",
    "ldpc_threshold",
    "least_coverage",
    "mutual_information_rates",
    "outage_probability",
    "rates_on_reads",
    "reading_cost_bound",
    "sampling_rate",
    "sweep",
    "sweep_table",
    "unread_share",
]
