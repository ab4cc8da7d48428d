"""Which of an AOT file's loops to estimate from, and which others its sensor sees."""

from collections.abc import Iterator

import aotpy

from klmodes.errors import ProblemError
from klmodes.read.reading import listing, shorten
from klmodes.read.telemetry.images import has_data
from solver.spelling import typed


def choose_loop(system: aotpy.AOSystem, wanted: str | None) -> aotpy.ControlLoop:
    """The loop of that name or number, or else the only one that can be meant."""
    # A sensor that drives nothing still measures the turbulence.
    loops = system.loops or [
        aotpy.ControlLoop(sensor.uid, input_sensor=sensor, commanded_corrector=None, closed=False)
        for sensor in system.wavefront_sensors
    ]
    if not loops:
        raise ProblemError(
            "The AOT file holds no loop and no wavefront sensor, so there is nothing to estimate "
            "from. Export it again with the sensor's measurements."
        )
    if wanted is not None:
        loops = [_named(loops, wanted)]
    usable = [loop for loop in loops if not _obstacle(loop)]
    if not usable:
        reasons = [f"Loop {name_of(loop)} {_obstacle(loop)}" for loop in loops[:5]]
        raise ProblemError(" ".join(reasons), "loop" if wanted is not None else None)
    first, *others = _leaders(list(filter(_has_slopes, usable)) or usable)
    if any(not _works_beside(first, other) for other in others):
        raise ProblemError(
            f"The AOT file holds several loops: {_numbered(loops, [first, *others])}. Choose one "
            f"by its name or number, as in {typed(loop=_number_of(first, loops))}.",
            "loop",
        )
    return first


def companions(system: aotpy.AOSystem, chosen: aotpy.ControlLoop) -> Iterator[aotpy.ControlLoop]:
    """The closed loops from the same sensor to other mirrors of the main telescope."""
    taken = [chosen]
    for loop in sorted(system.loops, key=_has_matrix, reverse=True):
        if is_in_the_beam(loop) and all(_works_beside(other, loop) for other in taken):
            taken.append(loop)
            yield loop


def is_in_the_beam(loop: aotpy.Loop) -> bool:
    """Whether the loop moves a mirror that starlight meets, and not one that steers a laser."""
    corrector = loop.commanded_corrector
    return (
        loop.closed is not False
        and isinstance(corrector, aotpy.DeformableMirror | aotpy.TipTiltMirror)
        and not isinstance(corrector.telescope, aotpy.LaserLaunchTelescope)
    )


def name_of(part: aotpy.Loop | aotpy.WavefrontSensor) -> str:
    return f"'{shorten(str(part.uid), 60)}'"


def _has_slopes(loop: aotpy.ControlLoop) -> bool:
    """Slopes measure the turbulence itself, and so are preferred to commands."""
    sensor = loop.input_sensor
    return isinstance(sensor, aotpy.ShackHartmann) and has_data(sensor.measurements)


def _obstacle(loop: aotpy.Loop) -> str:
    """Why the loop cannot be used, or nothing."""
    if not isinstance(loop, aotpy.ControlLoop):
        return "offloads one mirror to another, and has no sensor. Choose a control loop."
    sensor = loop.input_sensor
    if not (has_data(sensor.measurements) or has_data(loop.commands)):
        return (
            f"has no slopes and no commands: the measurements of its sensor {name_of(sensor)} are "
            "missing, or are an external reference to another file or a URL, which is never "
            "opened. Write them into the AOT file itself."
        )
    return ""


def _leaders(loops: list[aotpy.ControlLoop]) -> list[aotpy.ControlLoop]:
    """Of each sensor's loops, those that say the most. The largest mirror comes first."""

    def rank(loop: aotpy.ControlLoop) -> tuple[bool, bool]:
        return isinstance(loop.commanded_corrector, aotpy.DeformableMirror), _has_matrix(loop)

    best: dict[str, tuple[bool, bool]] = {}
    for loop in loops:
        best[loop.input_sensor.uid] = max(rank(loop), best.get(loop.input_sensor.uid, rank(loop)))
    leaders = [loop for loop in loops if rank(loop) == best[loop.input_sensor.uid]]
    return sorted(
        leaders, key=lambda loop: -getattr(loop.commanded_corrector, "n_valid_actuators", 0)
    )


def _has_matrix(loop: aotpy.Loop) -> bool:
    return any(getattr(loop, name, None) for name in ("interaction_matrix", "commands_to_modes"))


def _works_beside(loop: aotpy.ControlLoop, other: aotpy.Loop) -> bool:
    return (
        getattr(other, "input_sensor", None) is loop.input_sensor
        and other.commanded_corrector is not loop.commanded_corrector
        and (other.commands is None or other.commands is not loop.commands)
    )


def _named(loops: list[aotpy.Loop], wanted: str) -> aotpy.Loop:
    found = (
        [loop for loop in loops if loop.uid == wanted]
        or [loop for loop in loops if str(loop.uid).casefold() == wanted.casefold()]
        or [loop for number, loop in enumerate(loops) if str(number) == wanted]
    )
    if not found:
        raise ProblemError(
            f"The AOT file has no loop '{shorten(wanted, 60)}'. Give the name or number of one "
            f"of these: {_numbered(loops, loops)}.",
            "loop",
        )
    return found[0]


def _number_of(loop: aotpy.Loop, loops: list[aotpy.Loop]) -> int:
    return next(number for number, other in enumerate(loops) if other is loop)


def _numbered(loops: list[aotpy.Loop], shown: list[aotpy.Loop]) -> str:
    places = sorted(_number_of(loop, loops) for loop in shown)
    return listing((f"{name_of(loops[place])} ({place})" for place in places), most=20)
