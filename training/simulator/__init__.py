"""Random micrographs with known outlines, for domain randomisation (Tobin et al. 2017).

A number inside a call to `rng` or `log_uniform` is a bound of what is drawn, and the name it is assigned to
says of what. The bounds are wider than nature's, so that a real microscope looks like one more draw.
"""

from .scenes import KINDS, Scene, simulate

__all__ = ["KINDS", "Scene", "simulate"]
