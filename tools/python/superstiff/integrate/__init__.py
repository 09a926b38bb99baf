"""What `scipy.integrate` has for initial value problems, on SciPy's own terms: change the import, and nothing else.

`Auto` and `Radau` are classes for SciPy's own `solve_ivp`, and need SciPy.
"""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any

from ._odeint import odeint
from ._solve_ivp import solve_ivp

if TYPE_CHECKING:
    from ._solvers import Auto as Auto
    from ._solvers import Radau as Radau

_SOLVERS = ("Auto", "Radau")

__all__ = ["odeint", "solve_ivp"]
if importlib.util.find_spec("scipy"):
    __all__ += _SOLVERS


def __getattr__(name: str) -> Any:
    if name not in _SOLVERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import _solvers

    return getattr(_solvers, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
