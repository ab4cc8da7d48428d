"""One loop of an AOT file as a `Recording`, through aotpy."""

import warnings
from collections.abc import Iterator
from typing import Any

import aotpy
import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.binary.fits import CheckedStream
from klmodes.read.reading import listing, shorten
from klmodes.read.size import check_array, shape_text
from klmodes.read.source import File
from klmodes.read.telemetry.control import controller_of, mirror_of
from klmodes.read.telemetry.loops import choose_loop, companions, has_data, is_in_the_beam, name_of
from klmodes.read.telemetry.recording import Corrector, Recording
from klmodes.read.telemetry.timing import on_frames_of, timing_of
from klmodes.read.units import factor, is_unit
from solver.arrays import Floats, Ints
from solver.notices import Notice


def read(file: File, loop: str | None, with_mirror: bool, limits: Limits) -> Recording:
    stream = CheckedStream(file.stream())  # type: ignore[arg-type]
    with warnings.catch_warnings(record=True, action="always") as remarks:
        # By default aotpy opens any path or URL that the file names. "ignore" opens none, and
        # unlike "disallow" it still reads a file whose detector frames are kept elsewhere.
        system = aotpy.AOTFITSReader(stream, externals="ignore").get_system()
    # aotpy gives no other sign of them than these words.
    outside = any("External image" in str(remark.message) for remark in remarks or ())
    return _LoopReader(system, choose_loop(system, loop), limits).recording(outside, with_mirror)


class _ShapeError(ProblemError):
    """An image that does not agree with the others."""


class _LoopReader:
    """The chosen loop, and the remarks that reading it gives rise to."""

    def __init__(self, system: aotpy.AOSystem, loop: aotpy.ControlLoop, limits: Limits) -> None:
        self.system, self.loop, self.limits = system, loop, limits
        self.sensor = sensor = loop.input_sensor
        self.is_pyramid = not isinstance(sensor, aotpy.ShackHartmann)
        self.slopes, self.time = self.frames()
        _, self.n_axes, self.count = self.slopes.shape
        detector = sensor.detector or aotpy.Detector("")
        self.pixel_scale = _positive(detector.pixel_scale)
        rate = _positive(loop.framerate) or _positive(detector.frame_rate)
        self.timing = timing_of(self.time, len(self.slopes), rate)
        self.warnings = list(self.timing.warnings)
        self.mode_unit = (
            _units_of(loop.modal_coefficients)
            or _units_of(loop.measurements_to_modes, sensor.measurements)
            or _units_of(loop.commands_to_modes, loop.commands)
        )

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def frames(self) -> tuple[Array, aotpy.Time | None]:
        """[frame, axis, subaperture] and their times, or else the commands' frames, left empty."""
        loop, image = self.loop, self.sensor.measurements
        own_time = getattr(loop.commands, "time", None) or loop.time
        if has_data(image) and (
            np.ndim(image.data) == 3 or not self.is_pyramid or not has_data(loop.commands)
        ):
            axes = None if self.is_pyramid else 2
            slopes = self.array(image, frame=None, axis=axes, subaperture=None)
            time = image.time or loop.time
            if not has_data(loop.commands) or not _varies(loop.commands.data):
                return slopes, time
            # A pyramid's signals are of use only beside the commands.
            is_apart = (
                self.is_pyramid and on_frames_of(loop.commands, own_time, time, len(slopes)) is None
            )
            if _varies(slopes) and not is_apart:
                return slopes, time
        commands = self.array(loop.commands, frame=None, actuator=None)
        return np.empty((len(commands), 0, 0)), own_time

    def recording(self, has_outside_images: bool, with_mirror: bool) -> Recording:
        system, loop, sensor = self.system, self.loop, self.sensor
        telescope = system.main_telescope or aotpy.MainTelescope("")
        loops = [loop, *companions(system, loop)]
        correctors = tuple(map(self.corrector, loops))
        others = [other for other in system.loops if all(other is not each for each in loops)]
        unseen = [other for other in others if _moves_unseen(other, loops)]
        if names := [name_of(other) for other in unseen if not _is_tip_tilt(other)]:
            self.warn(
                "commands_not_added",
                f"The commands of loop {listing(names)} were not added back, since nothing tells "
                "how this sensor sees them. If it does see them, r0 comes out too large.",
            )
        are_slopes = bool(self.count) and not self.is_pyramid
        to_modes, modes = (
            self.modal() if are_slopes and not sensor.subaperture_mask else (None, None)
        )
        with_mirror, source = (
            with_mirror or not are_slopes,
            sensor.measurements if self.count else loop.commands,
        )
        angle = _units_of(source) if are_slopes else ()
        begun = system.date_beginning
        if not with_mirror:
            self.check_gains()
        obstruction = telescope.obstruction_diameter
        return Recording(
            array=shorten(str(source.name), 60),
            slopes=self.slopes.reshape(len(self.slopes), self.n_axes * self.count),
            unit=shorten(str(source.unit or ""), 40) or None,
            radians_per_unit=factor(angle, "rad", self.pixel_scale),
            subapertures=self.subapertures() if are_slopes else None,
            to_modes=to_modes,
            modes=modes,
            metres_per_mode_unit=factor(self.mode_unit, "m"),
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
            warnings=tuple(self.warnings),
            is_pyramid=self.is_pyramid,
            wavelength=_positive(sensor.wavelength),
            controller=controller_of(loop) if with_mirror else None,
            mirror=mirror_of(loop, telescope) if with_mirror else None,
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
                self.warn(
                    "gains_not_applied",
                    f"The gains {shorten(gain.name, 60)} average {np.nanmean(gain.data):.3g}. "
                    "AOT does not say whether the slopes already allow for them, so they were not "
                    "applied. If they should be, correct `slope_scale`.",
                )

    def corrector(self, loop: aotpy.ControlLoop) -> Corrector:
        name, commands, actuators = name_of(loop), None, None
        if has_data(loop.commands):
            actuators = self.array(loop.commands, frame=None, actuator=None).shape[1]
            time = loop.commands.time or loop.time
            commands = on_frames_of(loop.commands, time, self.time, len(self.slopes))
            if commands is None:
                self.warn(
                    "commands_unaligned",
                    f"The commands of loop {name} are not on the sensor's frames.",
                )
        to_modes = None
        if self.count and not (self.sensor.subaperture_mask and loop.interaction_matrix):
            to_modes = self.matrix(loop.commands_to_modes, mode=None, actuator=actuators)
        interaction = self.interaction(loop, actuators, to_modes) if self.count else None
        if to_modes is not None:
            to_modes *= self.conversion(self.mode_unit, loop.commands_to_modes, loop.commands)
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
        matrix = self.matrix(
            factors[0], subaperture=self.count, axis=self.n_axes, actuator=actuators
        )
        if matrix is None and to_modes is not None:
            factors = [loop.modes_to_measurements, loop.commands_to_modes]
            poked = self.matrix(
                factors[0], subaperture=self.count, axis=self.n_axes, mode=len(to_modes)
            )
            matrix = None if poked is None else poked @ to_modes
        if matrix is None:
            return None
        matrix *= self.conversion(_units_of(self.sensor.measurements), *factors, loop.commands)
        return matrix.transpose(1, 0, 2).reshape(self.n_axes * self.count, -1)

    def modal(self) -> tuple[Floats | None, Array | None]:
        """The matrix [mode, slope], and the maps of those modes."""
        image, modes = self.loop.measurements_to_modes, self.loop.modes
        matrix = self.matrix(image, mode=None, axis=2, subaperture=self.count)
        if matrix is None:
            return None, None
        matrix *= self.conversion(self.mode_unit, image, self.sensor.measurements)
        maps = modes and self.array(modes, mode=len(matrix), y=None, x=None)
        return matrix.reshape(len(matrix), -1), maps

    def subapertures(self) -> Ints | None:
        if not self.sensor.subaperture_mask:
            return None
        cells = self.array(self.sensor.subaperture_mask, y=None, x=None)
        # Against the standard, some files count from 1, or mark the valid cells with 1.
        valid = cells == 1 if np.count_nonzero(cells == 1) > 1 else cells >= 0
        indices = np.full(cells.shape, -1)
        indices[valid] = np.argsort(np.argsort(cells[valid], kind="stable"))
        return indices

    def array(self, image: aotpy.Image, **axes: int | None) -> Array:
        """The image's numbers. `axes` names each axis, with its length where that is known."""
        shape = np.shape(image.data)
        lengths = zip(shape, axes.values(), strict=False)
        if len(shape) != len(axes) or any(not n or known not in (None, n) for n, known in lengths):
            wanted = ", ".join(f"{name}: {n}" if n else name for name, n in axes.items())
            raise _ShapeError(
                f"The AOT file's image {shorten(str(image.name), 60)} holds {shape_text(shape)} "
                f"numbers, where the standard and the other images ask for [{wanted}]."
            )
        check_array(shape, image.data.itemsize, self.limits)
        values: Array = image.data
        return values

    def matrix(self, image: aotpy.Image | None, **axes: Any) -> Floats | None:
        """A matrix, or None if the file has none of that shape. The query may then supply it.

        One that was updated during the record has one more axis, for time.
        """
        if image is None:
            return None
        try:
            if np.ndim(image.data) != len(axes) + 1:
                return self.array(image, **axes).astype(float)
            versions = self.array(image, version=None, **axes)
        except _ShapeError as fault:
            self.warn("wrong_shape", f"{fault.detail} It was not used.")
            return None
        mean: Floats = versions.mean(axis=0, dtype=float)
        change = max(np.linalg.norm(version - mean) for version in versions) / np.linalg.norm(mean)
        if change > 1e-3:
            self.warn(
                "matrix_changes",
                f"The matrix {shorten(str(image.name), 60)} changes during the record, by up to "
                f"{change:.1%} from its mean. The mean was used.",
            )
        return mean

    def conversion(
        self, unit: tuple[str, ...], matrix: aotpy.Image, *others: aotpy.Image | None
    ) -> float:
        """The factor that takes a product of images to `unit`. With no units stated, they agree."""
        product = _units_of(matrix, *others)
        if not (product and unit):
            return 1.0
        if (found := factor(product, unit, self.pixel_scale)) is None:
            self.warn(
                "units_disagree",
                f"By its units, the matrix {shorten(str(matrix.name), 60)} gives "
                f"{' × '.join(product)}, which does not convert to {' × '.join(unit)}. Its numbers "
                "were used as they stand.",
            )
        return found or 1.0


def _units_of(*images: aotpy.Image | None) -> tuple[str, ...]:
    """The images' units, which the standard leaves to the writer. Empty unless each is known."""
    stated = tuple(shorten(str(image.unit or "")) if image else "" for image in images)
    return stated if all(map(is_unit, stated)) else ()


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
    return _varies(loop.commands.data)


def _varies(rows: Array) -> bool:
    """Whether any number changes from frame to frame. The first and last mostly show it."""
    parts = (rows[[0, -1]], rows) if np.ndim(rows) and len(rows) else ()
    return any(np.any(np.fmax.reduce(part) > np.fmin.reduce(part)) for part in parts)
