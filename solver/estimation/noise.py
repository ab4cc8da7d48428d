"""White sensor noise, told from turbulence by the way a series changes in time.

Noise is the flat floor of a mode's spectrum. But turbulence that changes within a frame is flat
too, so a floor counts only in the radial orders whose turbulence is known to be slow.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.matrices import correlation_of, variances_along
from solver.estimation.noise_level import NoiseShapes, common_level
from solver.estimation.record import Record
from solver.estimation.spectra import Spectra, fast_spectra, spectral_floors
from solver.estimation.terms import SensorTerms
from solver.notices import Notice
from solver.spelling import typed

_WITNESS_ORDERS = 3
# An order is slow if it has less than this share of its turbulence above this frequency.
_FAST_SHARE, _FAST_FREQUENCY = 0.06, 1 / 3
# Over the radial orders, log noise falls about half as fast as log turbulence, or more slowly.
_TURBULENT_SLOPE = 0.85
_NEGLIGIBLE_SHARE = 0.005
_UNMENTIONED_SHARE = 0.0005
_ORDERS_FOR_A_FREE_LEVEL = 5


@dataclass(frozen=True, slots=True)
class Noise:
    """A covariance [term, term] in rad². Each column u of `errors` is one standard error, u uᵀ,
    and `relative_error` is one more, of the whole.

    Where there is a `free_shape`, the covariance is that times a level which the fit must find.
    """

    covariance: Floats
    errors: Floats
    warnings: tuple[Notice, ...] = ()
    relative_error: float = 0.0
    free_shape: Floats | None = None

    @classmethod
    def known(cls, covariance: Floats, *warnings: Notice) -> "Noise":
        return cls(covariance, np.zeros((len(covariance), 0)), warnings)

    def variance_of(self, form: Floats) -> float:
        """What its errors add to the variance of tr(form S)."""
        whole = self.relative_error * np.vdot(form, self.covariance)
        return float((variances_along(self.errors, form) ** 2).sum() + whole**2)


def find_noise(
    of_terms: Record, modes: Floats, terms: SensorTerms, shapes: NoiseShapes | None = None
) -> Noise:
    """The noise of a record, with a warning where it cannot be told.

    It is sought in the KL `modes` [term, mode], so that correlated turbulence does not pass for
    correlated noise. Mode k is the one that corresponds to term k. Where the sensor knows the
    `shapes` that noise can have, and time does not tell its level, that is left to the fit.
    """
    orders = terms.orders
    free = None
    if shapes is not None and len(np.unique(orders)) >= _ORDERS_FOR_A_FREE_LEVEL:
        free = replace(Noise.known(0 * shapes.even), free_shape=shapes.even)
    if of_terms.is_uncorrelated:
        return free or cannot_tell(terms, "the frames are not correlated in time")
    record = of_terms.along(modes)
    if (spectra := fast_spectra(record)) is None:
        return free or cannot_tell(terms, "there are too few consecutive frames")
    floors, errors = spectral_floors(spectra, orders)
    slow = _slow_modes(record, spectra, floors, orders)
    if shapes is not None and slow.all():
        unit = variances_along(modes, shapes.uneven)
        if found := common_level(record, spectra, floors, errors, unit):
            level, error = found
            noise = Noise.known(level * shapes.uneven)
            return replace(noise, relative_error=error / level if level else 0.0)
    if free:
        return free

    # A witness vouches for itself only weakly: its own fast turbulence hides in its floor.
    is_vouched_for = slow.all() or orders[slow].max(initial=0) > 2 * orders[0] + 2
    if not is_vouched_for or _falls_like_turbulence(record, floors, orders):
        return cannot_tell(terms, "the turbulence changes too much between frames")

    warnings = []
    share = 0 if slow.all() else min(np.median((spectra.ceiling / record.variances)[~slow]), 1)
    if share >= _UNMENTIONED_SHARE:
        warnings.append(
            Notice(
                "noise_unknown",
                f"Sensor noise cannot be told from turbulence from {terms.names[slow.sum()]} on, "
                "where the terms change too much between frames. None was removed there, though it "
                f"could be up to {share:.1%} of their variance. {_remedy()}",
                terms.take(np.flatnonzero(~slow)).names,
            )
        )
    scaled = modes * np.sqrt(floors * slow)
    # The sample holds the very same noise, so part of the floor's error cancels in the difference.
    uncancelled = np.maximum(errors**2 - 4 * floors**2 / record.frames, 0) * slow
    covariance = scaled @ _fast_correlation(record) @ scaled.T
    return Noise(covariance, modes * uncancelled**0.25, tuple(warnings))


def noise_without_time(terms: SensorTerms) -> Noise:
    """What a search for noise gives in variances or a covariance."""
    return cannot_tell(terms, "variances and covariances carry no trace of time")


def cannot_tell(terms: SensorTerms, reason: str) -> Noise:
    """No noise, and a warning that gives the reason."""
    return Noise.known(
        np.zeros((len(terms.noll), len(terms.noll))),
        Notice(
            "noise_unknown",
            f"Sensor noise cannot be told from turbulence, because {reason}. None was removed; any "
            f"that is there makes r0 too small. {_remedy()}",
        ),
    )


def _remedy() -> str:
    return (
        f"Give the variances in `noise` if you know them, or {typed(noise='none')} if there is "
        "none."
    )


def _slow_modes(
    record: Record, spectra: Spectra, floors: Floats, orders: Ints
) -> NDArray[np.bool_]:
    """Which modes have next to no turbulence near the Nyquist frequency.

    Wind gives radial order n the spectrum of a lower order, stretched in proportion to n + 1. So
    the lowest orders witness a fast layer that in the higher ones has already become white.
    """
    slow = np.ones(len(orders), dtype=bool)
    for order in np.unique(orders)[:_WITNESS_ORDERS]:
        mine = np.flatnonzero(orders == order)
        correlation = np.abs(record.step_correlation[mine]).max()
        turbulence = (record.variances[mine] - floors[mine]).sum()
        if correlation < 4 / np.sqrt(record.frames) or turbulence <= 0:
            slow &= orders < order
            break
        edges, power = _falling_spectrum(record, mine)
        excess = np.maximum(power - floors[mine] * (1 + 2 * spectra.error), 0).sum(axis=1)
        above = np.cumsum((2 * np.diff(edges) * excess)[::-1])[::-1] / turbulence
        shares = np.interp(_FAST_FREQUENCY * (order + 1) / (orders + 1), edges[:-1], above)
        slow &= shares < _FAST_SHARE
    return slow


def _falling_spectrum(record: Record, columns: Ints) -> tuple[Floats, Floats]:
    """Band edges in cycles per frame, and power [band, column] with vibration lines cut off."""
    edges = np.append(0, np.geomspace(1, record.waves, int(3 * np.log(record.waves))).round())
    edges = edges[(edges == 0) | (edges >= 16)].astype(np.int64)
    bands = record.band_powers(columns, edges)
    return edges / (2 * record.waves), np.minimum.accumulate(bands, axis=0)


def _falls_like_turbulence(record: Record, floors: Floats, orders: Ints) -> bool:
    """Whether the floor follows the turbulence from order to order, as a very fast layer's does."""
    by_order = [orders == order for order in np.unique(orders)]
    floor = np.array([np.median(floors[mine]) for mine in by_order])
    rest = np.array([np.median(record.variances[mine]) for mine in by_order]) - floor
    if (floor < _NEGLIGIBLE_SHARE * rest).any() or rest.min() <= 0 or rest.max() < 5 * rest.min():
        return False
    return bool(np.polyfit(np.log(rest), np.log(floor), 1)[0] > _TURBULENT_SLOPE)


def _fast_correlation(record: Record) -> Floats:
    """The correlation between terms in fourth differences: a reconstructor correlates noise."""
    products = np.zeros((record.width, record.width))
    for rows, block in record.blocks(overlap=4):
        differences = np.diff(block, 4, axis=0)[record.unbroken(rows, 4)]
        products += differences.T @ differences
    return correlation_of(products)
