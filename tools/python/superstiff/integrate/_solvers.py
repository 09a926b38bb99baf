"""Solver classes for SciPy's own `solve_ivp`, and for stepping by hand."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from .. import _native
from .._errors import InputError, SolveError
from .._ivp import complex_values
from .._ivp.callbacks import FEW_VARIABLES, Callbacks, NeedsJacobian
from .._ivp.dense import Polynomials
from .._ivp.differences import Noisy
from .._ivp.doubles import Course
from .._ivp.seeds import tightened
from ._leniency import read_leniently

# The native half keeps every step's polynomial, so it is renewed after this many.
STEPS_IN_LEG = 2000


class Auto(OdeSolver):  # type: ignore[misc]
    """An explicit method while the problem is not stiff, and Radau while it is.

    `fun` is called and never traced, since its caller may change it between two steps. The options are SciPy's.
    """

    _stands_for = "RK45"
    t: float
    y: Any
    nfev: int
    njev: int
    nlu: int

    def __init__(
        self,
        fun: Callable[..., Any],
        t0: float,
        y0: Any,
        t_bound: float,
        max_step: float = math.inf,
        rtol: Any = 1e-3,
        atol: Any = 1e-6,
        vectorized: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        if beyond := options.keys() & {"digits", "prove", "mass", "trace"}:
            raise InputError(f"{min(beyond)}= needs superstiff's own solve_ivp")
        self._stepper: _native.Stepper | None = None
        if not self.n:
            return
        options |= {"max_step": max_step, "rtol": rtol, "atol": atol, "vectorized": vectorized}
        job = read_leniently(fun, (t0, t_bound), self.y, type(self), dense_output=True, **options)
        self._is_complex = np.iscomplexobj(self.y)
        self._job = job = complex_values.as_real(job) if self._is_complex else job
        if not (float(job.settings.max_step or 1) > 0 and np.min(atol) >= 0):
            raise InputError("max_step must be positive, and atol must not be negative")
        self._state = np.array(job.problem.y0)
        self._settings = tightened(job.problem, self._state, job.settings) or job.settings
        self._has_jacobian = job.settings.method != "auto" or self.n <= FEW_VARIABLES
        self._is_noisy = False
        self._begun = (0, 0, 0)

    def _begin(self) -> _native.Stepper:
        """A native solve from the point reached."""
        problem, first_step = (
            self._job.problem,
            repr(float(self.step_size)) if self.step_size else self._settings.first_step,
        )
        self._callbacks = Callbacks(
            problem, self._state, self._job.hints if self._has_jacobian else None, self._settings
        )
        if self._is_noisy:
            self._callbacks.keep_explicit()
        self._begun = (self.nfev, self.njev, self.nlu)
        course = dataclasses.replace(Course.of(problem, self._state, []), t0=float(self.t))
        return _native.Stepper(
            self._callbacks, course, dataclasses.replace(self._callbacks.settings, first_step=first_step)
        )

    def _step_impl(self) -> tuple[bool, str | None]:
        while True:
            try:
                self._advance()
            except NeedsJacobian:
                self._has_jacobian = True
            except Noisy:
                self._is_noisy = True
            except (SolveError, InputError) as error:
                if self._settings is self._job.settings:
                    return False, str(error)
                # A tolerance that was not asked for must not be what ends the solve.
                self._settings = self._job.settings
            else:
                return True, None

    def _advance(self) -> None:
        stepper, self._stepper = self._stepper or self._begin(), None
        (t, y, piece), outcome = stepper.step()
        steps, _, *counts = outcome["work"]
        self.nfev, self.njev, self.nlu = (before + count for before, count in zip(self._begun, counts, strict=True))
        if (raised := self._callbacks.blame(outcome)["raised"]) is not None:
            raise raised
        if outcome["failure"] is not None:
            raise SolveError(outcome["failure"][0])
        self.t, self._state, self._piece = t, np.frombuffer(y), piece
        self.y = complex_values.joined(self._state) if self._is_complex else self._state.copy()
        self._stepper = stepper if steps < STEPS_IN_LEG else None

    def _dense_output_impl(self) -> DenseOutput:
        output = Polynomials.of(self.t, self._state, [self._piece] if self._piece else [])
        return _Step(self.t_old, self.t, complex_values.ComplexOutput(output) if self._is_complex else output)


class Radau(Auto):
    """Radau IIA, of an order that suits the tolerance."""

    _stands_for = "Radau"


class _Step(DenseOutput):  # type: ignore[misc]
    def __init__(self, t_old: float, t: float, output: Callable[[Any], Any]) -> None:
        super().__init__(t_old, t)
        self._output = output

    def _call_impl(self, t: Any) -> Any:
        return self._output(t)
