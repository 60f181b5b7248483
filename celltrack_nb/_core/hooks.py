"""What the lower layers need from those above. `celltrack_nb/__init__.py` registers each."""

from collections.abc import Callable
from typing import Any

summary_html: Callable[..., str]
"""A result's rich display in a notebook."""
open_project: Callable[..., Any]
"""So that a project's folder can be scored."""
evaluate: Callable[..., Any]
"""The scores of SAMTRA's experiment."""
