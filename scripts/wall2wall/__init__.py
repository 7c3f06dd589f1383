"""Reads the flows and sweeps that wall2wall stores, as labelled arrays."""

from .flow import Flow, open_flow
from .sweep import open_sweep

__all__ = ["Flow", "open_flow", "open_sweep"]
