"""One table under random names, orders, extra columns, comments and formats is never misread."""

import bz2
import gzip
import random

import numpy as np
import pytest
from astropy.io import fits

from klmodes.errors import ProblemError
from tests.klmodes.read import files
from tests.klmodes.read.text_writers import astropy_text, labview, octave

pytestmark = pytest.mark.usefixtures("without_children")

N_FRAMES = 40
# Noll's first 21 terms in the other numberings, written out from each term's n and m.
INDICES = {
    "noll": list(range(1, 22)),
    "ansi": [0, 2, 1, 4, 3, 5, 7, 8, 6, 9, 12, 13, 11, 14, 10, 18, 17, 19, 16, 20, 15],
    "fringe": [1, 2, 3, 4, 6, 5, 8, 7, 11, 10, 9, 12, 13, 17, 18, 14, 15, 19, 20, 26, 27],
}
PREFIXES = ["", "", "wfs_", "wfs1_", "SH2", "ol_", "cam2_ao_"]
STEMS = ["Z{}", "z_{}", "Z{:02}", "Zernike{}", "zern_{:03}", "a{}"]
SUFFIXES = ["", "", "_nm", "_raw", "_wfs3"]
EXTRAS = ["seeing", "stage_z25", "temp1", "temp2", "M2_z3", "x1", "gain_kl_4", "z_offset", "r0"]
COMMENTS = [
    *("# Z2 to Z21 in nm", "% run 12, open loop", "# tip and tilt were not removed"),
    *("# time series of 20 terms", "Night of 2024-03-01", "! gain = 0.4", "# stage_z25 was moved"),
]


def delimited(columns, rng):
    separator = rng.choice([",", ";", "\t", "\t\t", " ", "   ", "|"])
    decimal = rng.choice(".,") if separator != "," else "."
    rows = np.column_stack(list(columns.values()))
    table = files.text(rows, list(columns), separator, lambda x: f"{x:.4f}".replace(".", decimal))
    lines = [*rng.sample(COMMENTS, rng.randrange(4)), rng.choice(["", "", "# "]) + table]
    text = "\n".join(lines).replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def matrix(columns):
    return {"data": np.column_stack(list(columns.values())), "names": list(columns)}


FORMATS = {
    "text": delimited,
    "gzip": lambda c, rng: gzip.compress(delimited(c, rng)),
    "bzip2": lambda c, rng: bz2.compress(delimited(c, rng)),
    "rows": lambda c, _: files.text([[name, *values] for name, values in c.items()], []),
    "json": lambda c, _: files.as_json(c),
    "json sorted": lambda c, _: files.as_json(dict(sorted(c.items()))),
    "npy": lambda c, _: files.npy(files.records(c)),
    "npz": lambda c, _: files.npz(**matrix(c)),
    "hdf5": lambda c, _: files.hdf5({f"log/{name}": values for name, values in c.items()}),
    "pandas": lambda c, rng: files.pandas_hdf5(files.data_frame(c), rng.choice(["fixed", "table"])),
    "fits": lambda c, _: files.fits_file(None, fits.BinTableHDU(files.records(c))),
    "mat": lambda c, rng: files.mat(c, format=rng.choice("45")),
    "mat 7.3": lambda c, _: files.mat73(**c),
    "idl": lambda c, _: files.sav({name.upper(): values for name, values in c.items()}),
    "excel": lambda c, _: files.workbook(log=[["Run 5"], c, *zip(*c.values(), strict=True)]),
    "votable": lambda c, _: files.votable(c),
    "parquet": lambda c, _: files.written(files.data_frame(c).to_parquet),
    "feather": lambda c, _: files.written(files.data_frame(c).to_feather),
    "ecsv": lambda c, _: astropy_text(c, "ecsv"),
    "ipac": lambda c, _: astropy_text(c, "ipac"),
    "labview": lambda c, rng: labview(c, decimal=rng.choice(".,")),
    "octave": lambda c, rng: octave(**rng.choice([c, matrix(c)])),
    "DataFrame": lambda c, _: files.data_frame(c),
}


def draw(rng):
    """Columns, the query, the Noll terms with their values, and a rival family's `dataset`."""
    noll = sorted(rng.sample(range(2, 22), rng.randrange(4, 21)))
    series = files.telemetry(N_FRAMES, 20, rng.randrange(100))[:, np.array(noll) - 2]
    noise = iter(np.random.default_rng(0).normal(size=(99, N_FRAMES)).round(2))
    layout = {"indexing": rng.choice(list(INDICES))}
    numbers = [INDICES[layout["indexing"]][j - 1] for j in noll]
    pattern = rng.choice(PREFIXES) + rng.choice(STEMS) + rng.choice(SUFFIXES)
    if rng.random() < 0.25:  # the names merely count, and the query says from which term
        pattern, layout["first_index"] = rng.choice(["mode_{}", "ch{}", "out2_{}"]), min(numbers)
        start = rng.randrange(2)
        numbers = [number - min(numbers) + start for number in numbers]
    columns = {pattern.format(j): values for j, values in zip(numbers, series.T, strict=True)}
    columns |= {name: next(noise) for name in rng.sample(EXTRAS, rng.randrange(4))}
    if rng.random() < 0.5:
        columns[rng.choice(["time", "frame", "t_s"])] = np.arange(N_FRAMES) / 4
    if rng.random() < 0.3:
        columns |= {pattern.format(j) + "_err": next(noise) for j in numbers}
    if has_rival := pattern.startswith("wfs1") and rng.random() < 0.7:
        columns |= {pattern.replace("wfs1", "wfs2").format(j): next(noise) for j in numbers}
    names = rng.choice([list(columns), sorted(columns), rng.sample(list(columns), len(columns))])
    return {name: columns[name] for name in names}, layout, noll, series, has_rival


def check(form, seed):
    rng = random.Random(f"{form} {seed}")
    columns, layout, noll, series, has_rival = draw(rng)
    data = FORMATS[form](columns, rng)
    if form == "rows" and {"ch1", "ch0", "out2_0", "out2_1"} & set(columns):
        with pytest.raises(ProblemError, match="Z2, Z3"):  # such names may be those of frames
            files.read(data, **layout)
        return
    if has_rival:
        with pytest.raises(ProblemError, match=r"(?i)wfs2.*`dataset`"):
            files.read(data, **layout)
        layout["dataset"] = "wfs1"
    terms = files.read(data, **layout)
    assert terms.noll.tolist() == noll, seed
    np.testing.assert_allclose(terms.values, series, atol=1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize("form", FORMATS)
def test_a_table_is_read_rightly_or_refused_with_what_settles_it(form):
    for seed in range(120 if form == "text" else 5):
        check(form, seed)
