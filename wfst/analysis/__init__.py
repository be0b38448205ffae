"""What codes and channels can do at best, and what whole schemes do in simulation."""

from wfst.analysis.bounds import coverage_bound, dropout_bound, reading_cost_bound, unread_share
from wfst.analysis.frames import FrameErrors, Target, frame_errors, least_coverage
from wfst.analysis.sweeps import Contender, SweepRow, sweep, sweep_table

__all__ = [
    "Contender",
    "FrameErrors",
    "SweepRow",
    "Target",
    "coverage_bound",
    "dropout_bound",
    "frame_errors",
    "least_coverage",
    "reading_cost_bound",
    "sweep",
    "sweep_table",
    "unread_share",
]
