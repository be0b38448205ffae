"""What codes and channels can do at best, and what whole schemes do in simulation."""

from wfst.analysis.bounds import coverage_bound, dropout_bound, reading_cost_bound, unread_share
from wfst.analysis.capacities import capacity
from wfst.analysis.density import ldpc_converges, ldpc_threshold
from wfst.analysis.frames import FrameErrors, Target, frame_errors, least_coverage
from wfst.analysis.genie import decodes_with_genie
from wfst.analysis.sweeps import Contender, SweepRow, sweep, sweep_table

__all__ = [
    "Contender",
    "FrameErrors",
    "SweepRow",
    "Target",
    "capacity",
    "coverage_bound",
    "decodes_with_genie",
    "dropout_bound",
    "frame_errors",
    "ldpc_converges",
    "ldpc_threshold",
    "least_coverage",
    "reading_cost_bound",
    "sweep",
    "sweep_table",
    "unread_share",
]
