"""Pictures."""

from wfst.viz.drawing import Drawing, draw

__all__ = ["Drawing", "draw"]
