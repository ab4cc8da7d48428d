"""One loop of an AOT file as a `Recording`, through aotpy."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import aotpy
import numpy as np

from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.binary.fits import CheckedStream
from klmodes.read.reading import listing, shorten
from klmodes.read.source import SourceFile
from klmodes.read.telemetry.control import controller_of, mirror_of
from klmodes.read.telemetry.images import ImageReader, has_data, units_of, varies
from klmodes.read.telemetry.loops import choose_loop, companions, is_in_the_beam, name_of
from klmodes.read.telemetry.recording import Corrector, Recording
from klmodes.read.telemetry.timing import on_frames_of, timing_of
from klmodes.read.units import factor
from solver.arrays import Floats, Ints


def read(file: SourceFile, loop: str | None, with_mirror: bool, limits: Limits) -> Recording:
    # By default aotpy opens any path or URL that the file names. These two settings open none.
    # They differ only in that the first refuses such a file, by an error whose class is private.
    system = None
    with suppress(Exception):
        system = _system_in(file, externals="disallow")
    has_outside_images = system is None
    system = system or _system_in(file, externals="ignore")
    return recording_of(system, loop, with_mirror, limits, has_outside_images)


def _system_in(file: SourceFile, externals: str) -> aotpy.AOSystem:
    stream = CheckedStream(file.stream())  # type: ignore[arg-type]
    return aotpy.AOTFITSReader(stream, externals=externals).get_system()


def recording_of(
    system: aotpy.AOSystem,
    loop: str | None,
    with_mirror: bool,
    limits: Limits,
    has_outside_images: bool = False,
) -> Recording:
    reader = _LoopReader(system, choose_loop(system, loop), limits)
    return reader.recording(has_outside_images, with_mirror)


class _LoopReader:
    """The chosen loop, and the remarks that reading it gives rise to."""

    def __init__(self, system: aotpy.AOSystem, loop: aotpy.ControlLoop, limits: Limits) -> None:
        self.system, self.loop = system, loop
        self.sensor = sensor = loop.input_sensor
        detector = sensor.detector or aotpy.Detector("")
        self.images = ImageReader(limits, _positive(detector.pixel_scale))
        self.is_pyramid = not isinstance(sensor, aotpy.ShackHartmann)
        self.slopes, self.time = self.frames()
        _, self.n_axes, self.count = self.slopes.shape
        rate = _positive(loop.framerate) or _positive(detector.frame_rate)
        self.timing = timing_of(self.time, len(self.slopes), rate)
        self.images.warnings += self.timing.warnings
        self.mode_unit = (
            units_of(loop.modal_coefficients)
            or units_of(loop.measurements_to_modes, sensor.measurements)
            or units_of(loop.commands_to_modes, loop.commands)
        )

    def frames(self) -> tuple[Array, aotpy.Time | None]:
        """[frame, axis, subaperture] and their times, or else the commands' frames, left empty."""
        loop, image = self.loop, self.sensor.measurements
        commands, own_time = loop.commands, getattr(loop.commands, "time", None) or loop.time
        has_moved = has_data(commands) and varies(commands.data)
        if has_data(image) and not (self.is_pyramid and has_moved and np.ndim(image.data) != 3):
            axes, time = None if self.is_pyramid else 2, image.time or loop.time
            slopes = self.images.array(image, frame=None, axis=axes, subaperture=None)
            if not has_moved:
                return slopes, time
            # A pyramid's signals are of use only on the frames of the commands.
            is_apart = (
                self.is_pyramid and on_frames_of(commands, own_time, time, len(slopes)) is None
            )
            if varies(slopes) and not is_apart:
                return slopes, time
        return np.empty(
            (len(self.images.array(commands, frame=None, actuator=None)), 0, 0)
        ), own_time

    def recording(self, has_outside_images: bool, with_mirror: bool) -> Recording:
        system, loop, sensor = self.system, self.loop, self.sensor
        telescope = system.main_telescope or aotpy.MainTelescope("")
        loops = [loop, *companions(system, loop)]
        correctors = tuple(map(self.corrector, loops))
        others = [other for other in system.loops if all(other is not each for each in loops)]
        unseen = [other for other in others if _moves_unseen(other, loops)]
        if names := [name_of(other) for other in unseen if not _is_tip_tilt(other)]:
            self.images.warn(
                "commands_not_added",
                f"The commands of loop {listing(names)} were not added back, since nothing tells "
                "how this sensor sees them. If it does see them, r0 comes out too large.",
            )
        image = sensor.measurements if self.count else loop.commands
        begun, obstruction = system.date_beginning, telescope.obstruction_diameter
        found = Recording(
            array=shorten(str(image.name), 60),
            slopes=self.slopes.reshape(len(self.slopes), self.n_axes * self.count),
            unit=shorten(str(image.unit or ""), 40) or None,
            correctors=correctors,
            laser=isinstance(
                sensor.source, aotpy.SodiumLaserGuideStar | aotpy.RayleighLaserGuideStar
            ),
            tilt_is_offloaded=any(map(_is_tip_tilt, unseen)),
            diameter=_positive(telescope.enclosing_diameter)
            or _positive(telescope.inscribed_diameter),
            obstruction=None if obstruction is None else float(obstruction),
            elevation=None if telescope.elevation is None else float(telescope.elevation),
            frame_rate=self.timing.frame_rate,
            frame_numbers=self.timing.frame_numbers,
            stride=self.timing.stride,
            start=begun.isoformat(timespec="seconds") if begun else self.timing.start,
            has_outside_images=has_outside_images,
            ignored=tuple(self.ignored(others, has_outside_images)),
            is_pyramid=self.is_pyramid,
            wavelength=_positive(sensor.wavelength),
        )
        if self.count and not self.is_pyramid:
            found = self.with_geometry(found)
            if not with_mirror:
                self.check_gains()
        lacks = found.subapertures is None or correctors[0].interaction is None
        if with_mirror or lacks or not found.radians_per_unit:
            found = replace(
                found, controller=controller_of(loop), mirror=mirror_of(loop, telescope)
            )
        return replace(found, warnings=tuple(self.images.warnings))

    def with_geometry(self, found: Recording) -> Recording:
        """With what gives a Shack-Hartmann sensor's slopes their size and their places."""
        to_modes, modes = (None, None) if self.sensor.subaperture_mask else self.modal()
        return replace(
            found,
            radians_per_unit=factor(
                units_of(self.sensor.measurements), "rad", self.images.pixel_scale
            ),
            subapertures=self.subapertures(),
            to_modes=to_modes,
            modes=modes,
            metres_per_mode_unit=factor(self.mode_unit, "m"),
        )

    def ignored(self, others: list[aotpy.Loop], has_outside_images: bool) -> Iterator[str]:
        if self.system.atmosphere_params:
            yield "the recorded atmospheric parameters"
        if others:
            yield f"loop {listing(map(name_of, others))}"
        if has_outside_images:
            yield "images in other files"
        if not self.count and has_data(self.sensor.measurements):
            yield "the sensor's measurements, which are of no use beside the commands"

    def check_gains(self) -> None:
        for gain in (self.sensor.optical_gain, self.sensor.centroid_gains):
            if gain and not np.all(gain.data == 1):
                self.images.warn(
                    "gains_not_applied",
                    f"The gains {shorten(gain.name, 60)} average {np.nanmean(gain.data):.3g}. "
                    "AOT does not say whether the slopes already allow for them, so they were not "
                    "applied. If they should be, correct `slope_scale`.",
                )

    def corrector(self, loop: aotpy.ControlLoop) -> Corrector:
        name, commands, actuators = name_of(loop), None, None
        if has_data(loop.commands):
            actuators = self.images.array(loop.commands, frame=None, actuator=None).shape[1]
            time = loop.commands.time or loop.time
            commands = on_frames_of(loop.commands, time, self.time, len(self.slopes))
            if commands is None:
                self.images.warn(
                    "commands_unaligned",
                    f"The commands of loop {name} are not on the sensor's frames.",
                )
        to_modes = None
        if self.count and not (self.sensor.subaperture_mask and loop.interaction_matrix):
            to_modes = self.images.matrix(loop.commands_to_modes, mode=None, actuator=actuators)
        interaction = self.interaction(loop, actuators, to_modes) if self.count else None
        if to_modes is not None:
            to_modes *= self.images.conversion(
                self.mode_unit, loop.commands_to_modes, loop.commands
            )
        delay = _positive(loop.delay)
        is_closed = loop.closed is not False
        return Corrector(
            name, commands, interaction, to_modes, delay, _is_tip_tilt(loop), is_closed
        )

    def interaction(
        self, loop: aotpy.ControlLoop, actuators: int | None, to_modes: Floats | None
    ) -> Floats | None:
        """The loop's own matrix, or else the product of its two modal ones."""
        factors = [loop.interaction_matrix]
        matrix = self.images.matrix(
            factors[0], subaperture=self.count, axis=self.n_axes, actuator=actuators
        )
        if matrix is None and to_modes is not None:
            factors = [loop.modes_to_measurements, loop.commands_to_modes]
            poked = self.images.matrix(
                factors[0], subaperture=self.count, axis=self.n_axes, mode=len(to_modes)
            )
            matrix = None if poked is None else poked @ to_modes
        if matrix is None:
            return None
        matrix *= self.images.conversion(
            units_of(self.sensor.measurements), *factors, loop.commands
        )
        return matrix.transpose(1, 0, 2).reshape(self.n_axes * self.count, -1)

    def modal(self) -> tuple[Floats | None, Array | None]:
        """The matrix [mode, slope], and the maps of those modes."""
        image, modes = self.loop.measurements_to_modes, self.loop.modes
        matrix = self.images.matrix(image, mode=None, axis=2, subaperture=self.count)
        if matrix is None:
            return None, None
        matrix *= self.images.conversion(self.mode_unit, image, self.sensor.measurements)
        maps = modes and self.images.array(modes, mode=len(matrix), y=None, x=None)
        return matrix.reshape(len(matrix), -1), maps

    def subapertures(self) -> Ints | None:
        if not self.sensor.subaperture_mask:
            return None
        cells = self.images.array(self.sensor.subaperture_mask, y=None, x=None)
        # Against the standard, some files count from 1, or mark the valid cells with 1.
        valid = cells == 1 if np.count_nonzero(cells == 1) > 1 else cells >= 0
        indices = np.full(cells.shape, -1)
        indices[valid] = np.argsort(np.argsort(cells[valid], kind="stable"))
        return indices


def _positive(value: float | None) -> float | None:
    """Writers put 0 or -1 where they know no value."""
    return float(value) if value is not None and 0 < value < np.inf else None


def _is_tip_tilt(loop: aotpy.Loop) -> bool:
    return isinstance(loop.commanded_corrector, aotpy.TipTiltMirror)


def _moves_unseen(loop: aotpy.Loop, used: list[aotpy.ControlLoop]) -> bool:
    """Whether another loop moves a mirror in the beam by commands that the used ones lack."""
    if not is_in_the_beam(loop) or not has_data(loop.commands):
        return False
    if any(loop.commanded_corrector is each.commanded_corrector for each in used):
        return False
    return varies(loop.commands.data)
