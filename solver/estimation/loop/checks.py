"""What a loop's data can say against its description: the order, the scale and the delay."""

import math
from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.loop.feedback import Feedback, Traces
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.spectrum import whitening_fit
from solver.notices import Notice
from solver.spelling import part, typed

_GAIN_RANGE = (0.003, 2.5)
_FAIR_STRENGTH = 0.65
# Shares of the measurements' variance.
_CANCELLED, _IDLE = 0.4, 0.3
_OTHER_SCALE, _OTHER_DELAY = 1.6, 0.7


def other_orders(matrix: Floats) -> Iterator[tuple[str, Floats]]:
    """The matrix [slope, actuator] with each usual mistake of order undone, and that mistake."""
    if len(matrix) % 2:
        return
    first, second = np.split(matrix, 2)
    yield "its x and y slopes are exchanged", np.vstack([second, first])
    yield "its x or its y slopes have the other sign", np.vstack([first, -second])
    yield "it alternates x and y slopes, and they do not", np.vstack([matrix[::2], matrix[1::2]])
    alternating = np.stack([first, second], axis=1).reshape(matrix.shape)
    yield "they alternate x and y slopes, and it does not", alternating


def objections(
    mirror: LoopMirror, traces: Traces, feedback: Feedback, broad: Feedback | None
) -> Iterator[InputError]:
    """Why no closed loop can have made these data, whose commands do follow the measurements.

    `broad` is the feedback of those actuators that seem to be a tip-tilt mirror's.
    """
    measured = _variance(traces.measured)
    left = min(_variance(traces.measured + sign * traces.mirror) for sign in (1, -1))
    if left < _CANCELLED * measured:
        yield InputError(
            f"The measurements hold all that {mirror.label} correct. If they are open-loop or "
            f"pseudo-open-loop already, leave out {part('commands')} and {part('interaction')}. "
            "If the table holds the commands' steps, give their running sum.",
            "commands",
        )
    if not _GAIN_RANGE[0] < feedback.gain < _GAIN_RANGE[1]:
        yield InputError(
            f"With this interaction matrix {mirror.label} have a loop gain of {feedback.gain:.2g}, "
            "where about 0.1 to 0.7 is usual. The matrix must be in the measurements' unit per "
            "unit of the commands.",
            "interaction",
        )
    is_compared = broad is not None and broad.is_clear and feedback.is_clear
    if broad and is_compared and (broad.sign, broad.lag) != (feedback.sign, feedback.lag):
        yield InputError(
            f"The table of {mirror.label} joins two mirrors. The tip-tilt mirror's follow the "
            f"measurements as {typed(command_sign=broad.sign, command_lag=broad.lag)} says, and "
            f"the others as {typed(command_sign=feedback.sign, command_lag=feedback.lag)}. Turn "
            "the sign of its columns, or move them by that many rows, so that both agree.",
            "commands",
        )


def oddities(mirror: LoopMirror, traces: Traces, feedback: Feedback) -> Iterator[Notice]:
    """What a working loop seldom shows."""
    if feedback.strength < _FAIR_STRENGTH:
        yield Notice(
            "loop_disputed",
            f"The steps of {mirror.label} follow the measurements only loosely (correlation "
            f"{feedback.strength:.2f}, where an integrator gives 0.8 to 1). Unless the controller "
            "is unusual, the interaction matrix is not this loop's, and r0 is wrong.",
        )
    if (share := _variance(traces.mirror) / _variance(traces.measured)) < _IDLE:
        yield Notice(
            "wrong_interaction",
            f"What {mirror.label} take out is only {share:.0%} of the variance that they leave. "
            "Unless the sensor is very noisy, the interaction matrix is too small, or the table "
            "holds the commands' steps and not their sum. r0 is then too large.",
        )


def timing_faults(
    traces: Traces, gain: float, sign: int, lag: int, delay: float
) -> Iterator[Notice]:
    """What the spectrum of a loop with one mirror says against its delay and its scale."""
    if better := whitening_fit(traces, sign, lag, delay):
        best_delay, scale = better
        faults = []
        if abs(best_delay - delay) > _OTHER_DELAY:
            faults.append(f"with {typed(delay=best_delay)} in place of {delay:g}")
        if abs(math.log(scale)) > math.log(_OTHER_SCALE):
            faults.append(f"with the interaction matrix multiplied by about {scale:.2g}")
        if faults:
            yield Notice(
                "wrong_delay" if abs(best_delay - delay) > _OTHER_DELAY else "wrong_interaction",
                "The sensor's noise is not white in the rebuilt open loop, but would be "
                f"{' and '.join(faults)}. Check that, because r0 depends on it.",
            )
            return
    # The gain at which an integrator oscillates. It is exact for a whole number of frames.
    limit = 2 * math.sin(math.pi / (4 * max(delay, 1) - 2))
    if gain > 1.1 * limit:
        yield Notice(
            "unstable_loop",
            f"With this interaction matrix the loop's gain is {gain:.2g}, and with a delay of "
            f"{delay:g} frames such a loop would oscillate out of control. Either the "
            "matrix is too large (a mirror's surface and its wavefront differ by 2), or `delay` is "
            "too long, or only every n-th frame was recorded. r0 is then wrong.",
        )


def _variance(values: Floats) -> float:
    return float(values[np.isfinite(values).all(axis=1)].var(axis=0).sum())
