"""How often a spoilt record is accepted with no warning, and yet is wrong.

    python -m benchmarks.spoilt [--seeds 21] [--fit auto] [--only WORDS]

Every fault spoils the same sound records, of three telescopes in turn. The figures repeat.
"""

import argparse
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import klmodes
from benchmarks import spoilers
from benchmarks.loops_simulator import ShackHartmann
from benchmarks.report import print_table
from benchmarks.spoilers import RATE, SoundRecord, Spoiler
from examples import make_night
from klmodes.errors import ProblemError

R0, OUTER_SCALE, SECONDS = 0.15, 25.0, 20
TELESCOPES = (ShackHartmann(8, 10), make_night.SENSOR, ShackHartmann(1.8, 8, 0.25))

FAULTS: dict[str, Spoiler] = {
    "sound": spoilers.sound,
    "sound, gains that scatter by 3%": spoilers.uneven_gains(0.03, 0.03),
    "2% of the slopes missing": spoilers.dropouts,
    "2% missing, in a closed loop": spoilers.dropouts_in_a_loop,
    "tip and tilt alone, shaken": spoilers.tilt_alone,
    "pure noise": spoilers.pure_noise,
    "a unit wrong by 1000": spoilers.wrong_unit,
    "each frame's mean removed": spoilers.means_removed,
    "a guider of 0.5 to 10 Hz": spoilers.guider(0.5, 10),
    "a guider of 0.05 to 0.5 Hz": spoilers.guider(0.05, 0.5),
    "a drift over 2 to 12 times the tilt's RMS": spoilers.drift,
    "gains that scatter by 5 to 30%": spoilers.uneven_gains(0.05, 0.3),
    "x and y gains 1.1 to 1.5 apart": spoilers.unequal_gains,
    "axes turned by 10° to 45°": spoilers.turned_axes,
    "y mirrored or first, noise 0.7 to 1.5": spoilers.mirrored_under_noise,
    "soft saturation at 1.5 to 4 RMS": spoilers.soft_saturation,
    "clipping at 1 to 2.2 RMS": spoilers.clipping,
    "r0 changes by 1.5 to 3 times": spoilers.changing_seeing,
    "residuals without their commands": spoilers.residuals_alone,
    "a delay of 1, 3 or 4 for 2": spoilers.wrong_delay,
    "the loop closes late": spoilers.late_closing,
    "AOT: `diameter` contradicts the file": spoilers.contradicted_diameter,
    "AOT: counters up to 100 apart": spoilers.counters_apart,
    "AOT: counters of a faster loop": spoilers.counters_of_a_faster_loop,
    "a scale wrong by 10%, which no data show": spoilers.wrong_scale,
}


@cache
def _slopes(optics: ShackHartmann, seed: int) -> Any:
    slopes = optics.blown_slopes(SECONDS * RATE, RATE, np.random.default_rng(seed), R0, OUTER_SCALE)
    return slopes.reshape(len(slopes), 2, -1).astype(np.float32)


def sound_record(optics: ShackHartmann, seed: int) -> SoundRecord:
    """With noise of 5 to 30% of the slopes' RMS."""
    slopes, rng = _slopes(optics, seed).astype(float), np.random.default_rng([seed, 1])
    noise = rng.uniform(0.05, 0.3) * slopes.std() * rng.standard_normal(slopes.shape)
    return SoundRecord(optics, slopes, noise)


@dataclass(frozen=True)
class Trial:
    """A refusal has the verdict "refused", and counts as a warning."""

    verdict: str
    codes: tuple[str, ...]
    is_wrong: bool = False
    is_covered: bool = False

    @property
    def misleads(self) -> bool:
        return self.is_wrong and self.verdict == "accepted" and not self.codes


def run(name: str, optics: ShackHartmann, seed: int, fit: str | None) -> Trial:
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    query: dict[str, Any] = {"fit": fit} | FAULTS[name](sound_record(optics, seed), rng)
    if not isinstance(query["data"], bytes):
        query |= {"kind": "slopes", "unit": "rad", "subapertures": optics.valid.astype(int)}
        query |= {"diameter": optics.diameter, "epsilon": optics.epsilon}
    try:
        result = klmodes.estimate(**query)
    except ProblemError:
        return Trial("refused", ("refused",))
    r0, length = result.r0, result.outer_scale
    is_right = (
        abs(r0.value / R0 - 1) <= 0.1 and length.low / 1.5 <= OUTER_SCALE <= length.high * 1.5
    )
    codes = tuple(notice.code for notice in result.notices)
    return Trial(result.verdict, codes, not is_right, r0.low <= R0 <= r0.high)


def _row(name: str, trials: list[Trial]) -> list[str]:
    accepted = [trial for trial in trials if trial.verdict == "accepted"]
    counts = accepted, [t for t in accepted if t.is_wrong], [t for t in trials if t.misleads]
    firsts = Counter(trial.codes[0] for trial in trials if trial.codes).most_common(2)
    return [
        name,
        *(f"{len(some) / len(trials):.0%}" for some in counts),
        f"{sum(trial.is_covered for trial in accepted)} of {len(accepted)}",
        ", ".join(f"`{code}` {count / len(trials):.0%}" for code, count in firsts),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=21, help="records for each fault")
    parser.add_argument("--fit", choices=["auto"])
    parser.add_argument("--only", nargs="+", default=[""], help="faults with any of these words")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", klmodes.InputWarning)
    trials: dict[str, list[Trial]] = {
        name: [] for name in FAULTS if any(word in name for word in arguments.only)
    }
    # One telescope at a time, so that its sensor is prepared once.
    with threadpool_limits(1):
        for turn, optics in enumerate(TELESCOPES):
            for name, done in trials.items():
                seeds = range(turn, arguments.seeds, len(TELESCOPES))
                if name.startswith("AOT"):
                    seeds = range(arguments.seeds if optics == make_night.SENSOR else 0)
                done += [run(name, optics, seed, arguments.fit) for seed in seeds]
            _slopes.cache_clear()
    header = ("Record", "Accepted", "and wrong", "with no warning", "r0 covered", "First notice")
    print_table(header, (_row(name, done) for name, done in trials.items()))


if __name__ == "__main__":
    main()
