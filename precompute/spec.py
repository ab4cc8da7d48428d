"""What a grid covers."""

import tomllib
from dataclasses import dataclass, fields
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, Self

from precompute.errors import GridError
from solver import InputError
from solver.arguments import number, numbers
from solver.ranking import require_selection
from solver.turbulence import KOLMOGOROV_GAMMA, require_model


@dataclass(frozen=True)
class GridSpec:
    """Ranges (low, high) of σ0 and ε, and the number of modes in either order, at one γ."""

    sigma0: tuple[float, float]
    epsilon: tuple[float, float]
    n_modes: int
    gamma: float = KOLMOGOROV_GAMMA

    def __post_init__(self) -> None:
        try:
            plain = {name: _ends(name, getattr(self, name)) for name in ("sigma0", "epsilon")}
            vars(self).update(plain, gamma=number("gamma", self.gamma))
            for sigma0, epsilon in zip(self.sigma0, self.epsilon, strict=True):
                require_model(sigma0, epsilon, self.gamma)
            require_selection(self.n_modes, "variance")
        except InputError as error:
            raise GridError(str(error)) from None
        for name, (low, high) in (("sigma0", self.sigma0), ("epsilon", self.epsilon)):
            if low > high:
                raise GridError(f"{name} = [{low}, {high}] runs backwards: give [low, high].")

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> Self:
        """Read a TOML spec, or the default one."""
        file = _default_spec() if path is None else Path(path)
        try:
            return cls.from_toml(file.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise GridError(f"Cannot read the spec {file}: {error.strerror}.") from None
        except (GridError, UnicodeError) as error:
            raise GridError(f"The spec {file} cannot be used: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Parse a spec. A single number in place of a range covers that value alone."""
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise GridError(f"It is not TOML: {error}.") from None
        names = [field.name for field in fields(cls)]
        table.setdefault("gamma", KOLMOGOROV_GAMMA)
        for name in [*table, *names]:
            if name not in names or name not in table:
                fault = "unknown" if name in table else "missing"
                raise GridError(f"The key {name!r} is {fault}. A spec has {', '.join(names)}.")
        return cls(
            _range("sigma0", table["sigma0"]),
            _range("epsilon", table["epsilon"]),
            table["n_modes"],
            _number("gamma", table["gamma"]),
        )

    def to_toml(self) -> str:
        """The text that `from_toml` reads back."""
        return (
            f"sigma0 = {list(self.sigma0)}\n"
            f"epsilon = {list(self.epsilon)}\n"
            f"n_modes = {self.n_modes}\ngamma = {self.gamma}\n"
        )


def _default_spec() -> Path:
    """A wheel carries data/default.toml inside this package."""
    package = Path(__file__).parent
    installed = package / "default.toml"
    return installed if installed.exists() else package.parent / "data" / "default.toml"


def _number(name: str, value: Any) -> float:
    try:
        return float(Fraction(value))
    except (ArithmeticError, TypeError, ValueError):
        raise GridError(f"{name} = {value!r} is not a number.") from None


def _range(name: str, value: Any) -> tuple[float, float]:
    listed = isinstance(value, list)
    return _ends(name, [_number(name, end) for end in value] if listed else _number(name, value))


def _ends(name: str, value: Any) -> tuple[float, float]:
    """A single number covers that value alone."""
    ends = numbers(name, value)
    if ends.shape not in ((), (2,)):
        raise GridError(f"{name} = {value!r} is not a range: give [low, high].")
    return float(ends.flat[0]), float(ends.flat[-1])
