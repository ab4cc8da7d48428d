"""Every spelling of a unit means the same, by every way in."""

import math

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import klmodes
from klmodes.limits import Limits
from klmodes.query.kinds import Choice
from klmodes.query.units import ARCSECONDS, METRES
from klmodes.read.images import read_array
from klmodes.read.telemetry import aot
from klmodes.read.units import factor
from tests.aot_files import system
from tests.klmodes.read.files import NAMES, SERIES, as_json, hdf5, named, read, text, written

pytestmark = pytest.mark.usefixtures("without_children")

ARCSEC = math.pi / 648000
SPELLINGS = {
    ("m", 1): ["m", "M", "meter", "metres", "Meters"],
    ("m", 1e-3): ["mm", "millimeter", "millimetres"],
    ("m", 1e-6): ["um", "µm", "μm", "UM", "micron", "Microns", "micrometer", "micrometres"],
    ("m", 1e-9): ["nm", "NM", "nanometer", "nanometers", "Nanometres", "nm RMS"],
    ("rad", 1): ["rad", "rads", "radian", "RADIANS"],
    ("rad", ARCSEC): ["arcsec", "ARCSEC", "arcsecs", "arcsecond", "arc-seconds", "asec", "″"],
    ("rad", ARCSEC / 1000): ["mas", "milliarcsec", "milliarcseconds"],
}
TILTS, NAMES = SERIES[:, :2], NAMES[:2]


def with_bunit(unit):
    return written(fits.PrimaryHDU(TILTS, fits.Header([("BUNIT", unit)])).writeto)


def with_tunit(unit):
    columns = [fits.Column(name, "D", unit, array=each) for name, each in named(TILTS).items()]
    return written(fits.BinTableHDU.from_columns(columns).writeto)


FILES = {
    "names": lambda unit: text(TILTS, [f"{name} ({unit})" for name in NAMES]).encode(),
    "a row of units": lambda unit: text([[unit] * 2, *TILTS], NAMES).encode(),
    "a remark": lambda unit: f"# units: {unit}\n{text(TILTS, NAMES)}".encode(),
    "a key": lambda unit: as_json({"wfs": TILTS, "unit": unit}),
    "an attribute": lambda unit: hdf5({"wfs": TILTS}, {"units": unit}),
    "BUNIT": with_bunit,
    "TUNIT": with_tunit,
    "an astropy table": lambda unit: Table(named(TILTS), units=[unit] * 2),
}


def as_terms(way, unit, base):
    terms = read(FILES[way](unit))
    assert not terms.warnings
    return terms.values[0, 0] / TILTS[0, 0] * factor(terms.stated_unit or terms.tilt_unit, base)


def as_array(way, unit, base):
    return read_array(FILES[way](unit), Limits(), "data").in_unit(base)[0, 0] / TILTS[0, 0]


def in_aot(_, unit, base):
    night = system(8)
    loop = night.loops[0]
    loop.commands.unit = loop.input_sensor.measurements.unit = unit
    found = aot.recording_of(night, None, True, Limits())
    return found.radians_per_unit if base == "rad" else found.mirror.metres_per_unit


def as_choice(_, unit, base):
    return factor(Choice(("m", "mm", "um", "nm", "rad", "arcsec", "mas")).parse(unit), base)


WAYS = [(reader, way) for reader in (as_terms, as_array) for way in FILES]
WAYS += [(in_aot, "an image"), (as_choice, "a parameter")]


@pytest.mark.parametrize(("reader", "way"), WAYS)
def test_every_spelling_by_every_way_in(reader, way):
    found, expected = {}, {}
    for (base, size), spellings in SPELLINGS.items():
        for unit in spellings:
            is_not_fits = not unit.isascii() and way in ("BUNIT", "TUNIT")
            if not is_not_fits and (way, unit) != ("a parameter", "nm RMS"):
                found[unit], expected[unit] = reader(way, unit, base), size
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_number_may_end_in_any_spelling():
    assert METRES.split("500 Nanometres") == ("500", 1e-9)
    assert ARCSECONDS.split("0.7arcseconds") == ARCSECONDS.split("0.7″") == ("0.7", 1)


@pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
def test_the_spellings_reach_the_results():
    def r0(table, **query):
        return klmodes.estimate(table, diameter=8, outer_scale=25, noise="none", **query).r0.value

    nm = 500 * np.random.default_rng(0).normal(size=(40, 2))
    arcsec = nm * 1e-9 * 4 / 8 / ARCSEC  # a tilt by θ is a term of θD/4
    found = [
        r0(text(nm / 1000, [f"{name} (Microns)" for name in NAMES], cell=str).encode()),
        r0(nm, unit="nanometres"),
        r0(hdf5({"wfs": 1000 * arcsec}, {"units": "milliarcseconds"})),
        r0(arcsec, unit="arcseconds"),
    ]
    assert found == pytest.approx([r0(nm, unit="nm")] * 4, rel=1e-4)
    metres = np.array([[-1, 0], [1, 0], [0, 1], [0, -1], [0, 0]])
    positions = text(1000 * metres, ["x [Millimetres]", "y [Millimetres]"]).encode()
    mirror = klmodes.mirror_modes(diameter="2 meters", outer_scale=25, size=16, actuators=positions)
    assert mirror.actuators == pytest.approx(metres)


@pytest.mark.parametrize(
    ("given", "wanted", "size"),
    [
        (("Arcseconds/Volt", "volts"), "mas", 1000),
        ("microns**2", "nm²", 1e6),
        ("10 nanometers", "um", 0.01),
        ("Pixels", "rad", None),
        ("nm/s", "nm", None),
        ("furlongs", "m", None),
        ("dex(m)", "m", None),
        ("", "m", None),
    ],
)
def test_products_and_powers_convert_and_nothing_else_does(given, wanted, size):
    assert factor(given, wanted) == pytest.approx(size)


def test_only_tip_and_tilt_can_be_angles():
    mixed = read(text(SERIES[:, :3], ["tip (arcsec)", "tilt (arcsec)", "focus (nm)"]))
    assert (mixed.tilt_unit, mixed.stated_unit, mixed.warnings) == ("arcsec", "nm", ())
    numbered = read(text(SERIES, ["Z2_mas", "Z3_mas", "Z4_um", "Z5_um", "Z6_um"]))
    assert (numbered.tilt_unit, numbered.stated_unit, len(numbered.noll)) == ("mas", "um", 5)
    assert read("j,variance (mas^2)\n2,4.5\n3,4.5", kind="variances").tilt_unit == "mas"
    every = read(text(SERIES[:, :3], [f"Z{j} (arcsec)" for j in (2, 3, 4)]))
    assert (every.tilt_unit, [each.code for each in every.warnings]) == (None, ["unknown_unit"])
