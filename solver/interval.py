"""What lets a value with a confidence interval be used as a plain number."""

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any


def _on_value(operation: Callable[[Any, Any], Any]) -> Callable[["StandsForValue", Any], Any]:
    return lambda self, other: operation(self.value, other)


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[["StandsForValue", Any], Any]:
    return lambda self, other: operation(other, self.value)


class StandsForValue:
    """An interval stands for its `value` in formats, comparisons and arithmetic.

    Arithmetic gives plain numbers: the ends of a sum or a ratio would depend on correlations that
    an interval does not know. Two intervals are equal only if their ends are too.
    """

    __slots__ = ()
    # So that pandas leaves `column * interval` to us, and does not take it for a collection.
    __pandas_priority__ = 5000

    if TYPE_CHECKING:

        @property
        def value(self) -> float: ...
        @property
        def low(self) -> float: ...
        @property
        def high(self) -> float: ...

    __add__, __radd__ = _on_value(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _on_value(operator.sub), _reflected(operator.sub)
    __mul__, __rmul__ = _on_value(operator.mul), _reflected(operator.mul)
    __truediv__, __rtruediv__ = _on_value(operator.truediv), _reflected(operator.truediv)
    __floordiv__, __rfloordiv__ = _on_value(operator.floordiv), _reflected(operator.floordiv)
    __mod__, __rmod__ = _on_value(operator.mod), _reflected(operator.mod)
    __divmod__, __rdivmod__ = _on_value(divmod), _reflected(divmod)
    __pow__, __rpow__ = _on_value(operator.pow), _reflected(operator.pow)
    __lt__, __le__ = _on_value(operator.lt), _on_value(operator.le)
    __gt__, __ge__ = _on_value(operator.gt), _on_value(operator.ge)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, StandsForValue):
            return (self.value, self.low, self.high) == (other.value, other.low, other.high)
        if isinstance(other, Real) or hasattr(other, "__array__"):
            return self.value == other
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash(self.value)

    def __neg__(self) -> float:
        return -self.value

    def __pos__(self) -> float:
        return self.value

    def __abs__(self) -> float:
        return abs(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __trunc__(self) -> int:
        return math.trunc(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        return np.array(self.value, dtype)

    def to_numpy(self) -> Any:
        """The value as an array. Matplotlib asks for this before it looks into a mapping."""
        return self.__array__()

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else str(self)

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"
