"""The former name of `closed_loop.LoopInputs.of`."""

from klmodes.operations.estimate.closed_loop import LoopInputs

is_closed = LoopInputs.of
