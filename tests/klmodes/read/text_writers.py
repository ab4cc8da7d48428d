"""Text files as LabVIEW, Zemax, Octave and astropy lay them out."""

import io

import numpy as np
from astropy.table import Table


def astropy_text(columns, form, **options):
    stream = io.StringIO()
    Table(columns).write(stream, format=f"ascii.{form}", **options)
    return stream.getvalue().encode()


def labview(*segments, separator="\t", decimal=".", times="One", unit="", restarts=False):
    """Each segment is a mapping from channel to samples. The first frame has a remark."""
    lines = [
        ["LabVIEW Measurement", ""],
        ["Writer_Version", "2"],
        ["Separator", "Tab" if separator == "\t" else "Comma"],
        ["Decimal_Separator", decimal],
        ["Multi_Headings", "Yes"],
        ["X_Columns", times],
        ["Date", "2024/03/01"],
        ["***End_of_Header***", ""],
    ]
    step = 0

    def spread(first, cells):
        between = [first] * (times == "Multi")
        return [first if times != "No" or first[:1].isalpha() else "", cells[0]] + [
            item for cell in cells[1:] for item in (*between, cell)
        ]

    for segment in segments:
        rows = np.column_stack(list(segment.values()))
        step *= not restarts
        lines += [
            ["", ""],
            ["Channels", str(len(segment)), *[""] * len(segment)],
            ["Samples", *[str(len(rows))] * len(segment), ""],
            *[spread("Y_Unit_Label", [unit] * len(segment))] * bool(unit),
            ["***End_of_Header***", *[""] * (len(segment) + 1)],
            [*spread("X_Value", list(segment)), "Comment"],
        ]
        for place, row in enumerate(rows):
            time, *cells = (f"{x:.6f}".replace(".", decimal) for x in (step / 250, *row))
            lines.append(spread(time, cells) + ["run 5"] * (place == 0))
            step += 1
    return "".join(separator.join(line) + "\r\n" for line in lines).encode()


def zemax(values, kind="Standard", field=0.0, decimal=".", encoding="utf-16"):
    """`values` begin with piston."""

    def number(x, digits):
        return f"{x:.{digits}f}".replace(".", decimal)

    formula = "" if kind == "Annular" else "\t:\t  (p^2) * COS (2A)"
    lines = [
        f"Listing of Zernike {kind} Coefficient Data",
        "",
        "Title: Relay 2",
        f"Using Zernike {kind} polynomials.",
        "",
        "Surface                      :\tImage",
        f"Field                        :\t{number(field, 4)} (deg)",
        f"Wavelength                   :\t{number(0.6328, 4)} µm",
        *[f"Obscuration ratio            :\t{number(0.25, 4)}"] * (kind == "Annular"),
        f"RMS fit error                :\t    {number(0.001, 8)} waves",
        "",
        *(f"Z {j:3}\t{number(x, 8):>14}{formula}" for j, x in enumerate(values, 1)),
    ]
    return "".join(line + "\r\n" for line in lines).encode(encoding)


def octave(**variables):
    head = "# Created by Octave 9.2.0, Fri Mar 01 02:00:00 2024 UTC\n"
    return (head + "".join(_variable(*item) for item in variables.items())).encode()


def _variable(name, value):
    head = f"# name: {name}\n# type: "
    if isinstance(value, dict):
        members = "".join(_variable(*item) for item in value.items())
        return f"{head}scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{members}\n\n"
    if isinstance(value, list):
        members = "".join(_variable("<cell-element>", item) for item in value)
        return f"{head}cell\n# rows: 1\n# columns: {len(value)}\n{members}\n\n"
    if isinstance(value, str):
        return f"{head}string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
    if np.ndim(value) == 0:
        return f"{head}scalar\n{value}\n\n\n"
    value = np.atleast_2d(value)
    if value.dtype.kind == "i" or value.ndim > 2:
        kind = f"{value.dtype} matrix" if value.dtype.kind == "i" else "matrix"
        cells = "".join(f"  {x}\n" for x in value.ravel(order="F"))
        return (
            f"{head}{kind}\n# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n{cells}\n\n"
        )
    rows = "".join(f" {' '.join(map(str, row))}\n".replace("nan", "NA") for row in value.tolist())
    return f"{head}matrix\n# rows: {len(value)}\n# columns: {value.shape[1]}\n{rows}\n\n"


def _named(array):
    return {f"Z{j}": column for j, column in enumerate(array.T, 2)}


TEXT_WRITERS = {
    "ecsv": lambda array: astropy_text(_named(array), "ecsv"),
    "ecsv vectors": lambda array: astropy_text({"wfs": array}, "ecsv"),
    "ipac": lambda array: astropy_text(_named(array), "ipac"),
    "labview": lambda array: labview(_named(array[:4]), _named(array[4:])),
    "octave": lambda array: octave(rate=250, run={"site": "Paranal", "wfs": array}),
    "zemax": lambda array: zemax([0, *array[0]]),
}
