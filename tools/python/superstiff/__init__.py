"""Stiff and super-stiff differential equations at any precision, with confirmed digits.

>>> import superstiff
>>> superstiff.solve("y' = -y; y(0) = 1", to=1, digits=25).y[0][0]
Decimal('0.3678794411714423215955238')
"""

from ._cantera import from_cantera
from ._coefficients import refine_coeffs
from ._errors import Error, InputError, ModelError, RoundedFloatWarning, SolveError, TraceError
from ._fit import Fit, fit
from ._ivp import solve_ivp
from ._ivp.result import OdeResult
from ._model import Model
from ._native import VERSION
from ._solution import Event, Repair, Solution, Stats
from ._solve import solve
from ._steady import SteadyState, steady
from ._sweep import Case, Sweep, sweep

__version__ = VERSION

__all__ = [
    "Case",
    "Error",
    "Event",
    "Fit",
    "InputError",
    "Model",
    "ModelError",
    "OdeResult",
    "Repair",
    "RoundedFloatWarning",
    "Solution",
    "SolveError",
    "Stats",
    "SteadyState",
    "Sweep",
    "TraceError",
    "fit",
    "from_cantera",
    "refine_coeffs",
    "solve",
    "solve_ivp",
    "steady",
    "sweep",
]
