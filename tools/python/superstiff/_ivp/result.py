"""What `solve_ivp` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InputError, attach, raise_failure

if TYPE_CHECKING:
    from .._native import Outcome


class OdeResult(dict[str, Any]):
    """SciPy's fields, as attributes and as keys, and three more.

    `traced` tells whether the functions ran as native code. If not, `why_not_traced` gives the reason.
    `steps` counts the steps taken.
    """

    t: Any
    y: Any
    sol: Any
    t_events: Any
    y_events: Any
    nfev: int
    njev: int
    nlu: int
    steps: int
    status: int
    message: str
    success: bool
    traced: bool
    why_not_traced: str | None

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        indent = "\n" + " " * (width + 2)
        return "\n".join(f"{name:>{width}}: " + str(value).replace("\n", indent) for name, value in self.items())


def conclude(outcome: Outcome, terminated: bool, why_not_traced: str | None, **fields: Any) -> OdeResult:
    """The result, or the exception that carries it."""
    if failure := outcome["failure"]:
        outcome["failure"] = failure[0].replace("a `when … : stop`", "a terminal event"), failure[1]
    if outcome["raised"] is not None:
        status, message = -1, f"Ended by {outcome['raised']!r}."
    elif outcome["failure"] is not None:
        status, message = -1, outcome["failure"][0]
    elif terminated:
        status, message = 1, "A termination event occurred."
    else:
        status, message = 0, "The solver successfully reached the end of the integration interval."
    steps, _, evaluations, jacobians, factorizations = outcome["work"]
    result = OdeResult(
        message=message,
        success=status >= 0,
        status=status,
        **fields,
        nfev=evaluations,
        njev=jacobians,
        nlu=factorizations,
        steps=steps,
        traced=why_not_traced is None,
        why_not_traced=why_not_traced,
    )
    if outcome["kind"] == "start" and outcome["raised"] is None:
        attach(error := InputError(message), result)
        raise error
    raise_failure(outcome, result)
    return result
