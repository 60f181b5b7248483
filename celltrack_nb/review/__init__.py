"""Which links to doubt, and corrections that the rest of the lineage follows."""

from .confidence import division_confidence, expected_errors, with_confidence
from .corrections import Change, Correction
from .samtra import Samtra, frame_features, samtra_curve
from .session import Review, queue
from .track_filter import TrackFilter, track_table

__all__ = [
    "Change",
    "Correction",
    "Review",
    "Samtra",
    "TrackFilter",
    "division_confidence",
    "expected_errors",
    "frame_features",
    "queue",
    "samtra_curve",
    "track_table",
    "with_confidence",
]
