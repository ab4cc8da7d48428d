"""What the solver raises."""


class InputError(ValueError):
    """An argument cannot be used. The message names it, its value and what would work."""

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message, parameter)
        self.parameter = parameter

    def __str__(self) -> str:
        return str(self.args[0])


class AccuracyError(InputError):
    """The answer cannot be had to the promised accuracy, so none is given."""


def require_range(name: str, value: float, bounds: tuple[float, float]) -> None:
    """Raise InputError unless low ≤ value ≤ high. NaN is in no range."""
    low, high = bounds
    if not low <= value <= high:
        raise InputError(f"{name} = {value} is out of range: use {low:g} to {high:g}.", name)
