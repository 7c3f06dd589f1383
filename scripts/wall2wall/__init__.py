"""The flow that carries the most heat between two walls: solve for it, measure your own, and read the results.

`open_flow`, `open_sweep`, `open_atlas`, `open_ceiling` and the plots need no solver. The other calls run the Rust
library.
"""

from .atlas_table import open_atlas
from .flow import Flow, open_flow
from .operations import (
    atlas,
    ceiling,
    evaluate,
    expand,
    extract,
    forecast,
    search,
    solve,
    status,
    sweep,
    theory,
    verify,
)
from .profile import open_ceiling
from .running import Failure, NotTrusted, Stopped
from .sweep import branches, envelope, open_sweep

# The function hides the module of its name, whose functions stay within reach.
vars(sweep).update(branches=branches, envelope=envelope, open_sweep=open_sweep)

__all__ = [
    "Failure",
    "Flow",
    "NotTrusted",
    "Stopped",
    "atlas",
    "ceiling",
    "evaluate",
    "expand",
    "extract",
    "forecast",
    "open_atlas",
    "open_ceiling",
    "open_flow",
    "open_sweep",
    "search",
    "solve",
    "status",
    "sweep",
    "theory",
    "verify",
]
