from typing import TypedDict

from ._ivp.callbacks import Callbacks
from ._ivp.doubles import Course
from ._settings import Settings

VERSION: str

class Outcome(TypedDict):
    failure: tuple[str, str] | None
    kind: str
    raised: BaseException | None
    work: tuple[int, int, int, int, int]

class Rows(TypedDict):
    t: list[str]
    y: list[str]
    enclosures: list[tuple[str, str]]
    events: list[tuple[str, str, bool]]
    states: list[list[str]]
    already_true: list[str]
    notes: list[str]
    repairs: list[tuple[int, str, str]]

class Samples(TypedDict):
    t: bytearray
    y: bytearray
    events: list[tuple[int, float, bytearray]]
    terminated: float | None
    pieces: list[tuple[float, float, bytearray]]
    probes: tuple[bytearray, list[str]]
    undefined: bool
    decayed: list[int]

class Steady(TypedDict):
    values: list[str]
    eigenvalues: list[tuple[float, float]]
    stability: str

class Fitted(TypedDict):
    estimates: list[tuple[str, str | None]]
    indistinguishable: list[list[str]]
    correlations: list[list[float]]
    sum_of_squares: str
    degrees_of_freedom: int
    notes: list[str]

class Source:
    def __init__(self, text: str, directory: str) -> None: ...
    def build(self, overrides: list[tuple[str, str]], shown: list[str]) -> Model: ...

class Model:
    def __init__(self, text: str, overrides: list[tuple[str, str]]) -> None: ...
    @property
    def variables(self) -> list[str]: ...
    @property
    def columns(self) -> list[str]: ...
    @property
    def parameters(self) -> list[str]: ...
    @property
    def text(self) -> str: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def start(self) -> str: ...
    def evaluate(self, t: float, y: list[float]) -> tuple[list[float], list[float] | None]: ...

class Cancel:
    def set(self) -> None: ...

class Stepper:
    def __init__(self, callbacks: Callbacks, course: Course, settings: Settings) -> None: ...
    def step(self) -> tuple[tuple[float, bytearray, tuple[float, float, bytearray] | None], Outcome]: ...

def read_model(contents: bytes, path: str) -> str: ...
def tabulate(
    model: Model, to: str, times: list[str] | str | None, settings: Settings, cancel: Cancel | None
) -> tuple[Rows, Outcome]: ...
def integrate_model(model: Model, course: Course, settings: Settings, most_spread: int) -> tuple[Samples, Outcome]: ...
def integrate_callbacks(callbacks: Callbacks, course: Course, settings: Settings) -> tuple[Samples, Outcome]: ...
def with_sensitivities(model: Model, parameters: list[str]) -> Model: ...
def steady(model: Model, digits: int, max_steps: int | None) -> Steady: ...
def read_data(model: Model, contents: bytes) -> tuple[list[tuple[str, str, str, str | None]], list[str]]: ...
def fit(
    model: Model,
    data: list[tuple[str, str, str, str | None]],
    unknowns: list[tuple[str, str | None, str | None, bool]],
    settings: Settings,
    max_trials: int | None,
) -> Fitted: ...
def refined_toml(name: str, digits: int) -> str: ...
def spaced(first: str, last: str, count: int, logarithmic: bool) -> list[str]: ...
def problems() -> list[tuple[str, str, str]]: ...
