"""White sensor noise, told from turbulence by the way a series changes in time.

Noise is the flat floor of a term's spectrum. But turbulence that changes within a frame is flat
too, so a floor counts only where the turbulence above it is plainly slow.
"""

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.record import Record
from solver.estimation.spectra import fast_spectra, spectral_floors
from solver.estimation.terms import Terms

_SLOW_CORRELATION = 0.6
# Over the radial orders, log noise falls about half as fast as log turbulence, or more slowly.
_TURBULENT_SLOPE = 0.85
_NEGLIGIBLE_SHARE = 0.005
_REMEDY = "Give the variances in `noise` if you know them, or noise=none if there is none."


def find_noise(record: Record, terms: Terms) -> tuple[Floats, list[str]]:
    """The noise covariance [term, term] in rad², and warnings where it cannot be told."""
    orders = terms.orders
    nothing = np.zeros((len(orders), len(orders)))
    if record.is_uncorrelated:
        return nothing, [_cannot_tell("the frames are not correlated in time")]
    if (spectra := fast_spectra(record)) is None:
        return nothing, [_cannot_tell("there are too few consecutive frames")]
    floors = spectral_floors(spectra, orders)
    slow = orders < _first_fast_order(record, floors, orders)
    if not slow.any() or _falls_like_turbulence(record, floors, orders):
        return nothing, [_cannot_tell("the turbulence changes too much between frames")]

    warnings = []
    if not slow.all():
        last = orders == orders[slow].max()
        is_plain = np.median(floors[last] / spectra.power[-1, last]) > 0.7
        floors[~slow] = np.minimum(np.median(floors[last]) * is_plain, spectra.ceiling[~slow])
        share = np.median(spectra.ceiling[~slow] / record.variances[~slow])
        taken = "that of the order below" if is_plain else "zero"
        warnings.append(
            f"Sensor noise cannot be told from turbulence in {terms.name(int(slow.sum()))} and "
            f"above, which change too much between frames. It is taken as {taken}, and is at most "
            f"{min(share, 1):.1%} of their variance. {_REMEDY}"
        )
    return _fast_correlation(record) * np.sqrt(np.outer(floors, floors)), warnings


def _cannot_tell(reason: str) -> str:
    return (
        f"Sensor noise cannot be told from turbulence, because {reason}. None was removed; any "
        f"that is there makes r0 too small. {_REMEDY}"
    )


def _first_fast_order(record: Record, floors: Floats, orders: Ints) -> float:
    """The radial order from which on the power above the floor is not slow, or inf.

    Turbulence changes faster with every order, so a lone fast order below slow ones only vibrates.
    """
    above = 1 - floors / np.maximum(record.variances, np.finfo(float).tiny)
    distinct, fast = np.unique(orders), []
    for order in distinct:
        mine = orders == order
        chance = (record.frames * mine.sum()) ** -0.5
        correlation = record.step_correlation[mine]
        shortfall = np.median(_SLOW_CORRELATION * above[mine] - correlation)
        fast.append(np.median(correlation) < 4 * chance or shortfall > 2 * chance)
    lasting = np.array(fast) & np.array([*fast[1:], True])
    return float(distinct[lasting][0]) if lasting.any() else np.inf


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
    unbroken = record.numbers[4:] - record.numbers[:-4] == 4 * np.diff(record.numbers).min()
    differences = np.diff(record.series, 4, axis=0)[unbroken]
    products = differences.T @ differences
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-150))
    return np.asarray(products / np.outer(sizes, sizes))
