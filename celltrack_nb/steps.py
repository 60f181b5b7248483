"""What a new filter, detector or reasoner is written with: its settings, and its report."""

from ._core.steps import Estimate, Report, Step, setting

__all__ = ["Estimate", "Report", "Step", "setting"]
