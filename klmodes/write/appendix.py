"""Modes in the layout of the appendix of Mathar's paper."""

import math
from collections.abc import Iterator

import numpy as np

from klmodes.write.pieces import listed_records
from klmodes.write.reply import Chunk, Reply
from solver.noll import nm_to_noll, noll_to_nm

_SMALLEST_PRINTED = 1e-6
_LINE_WIDTH = 80


def write_appendix(reply: Reply) -> Iterator[Chunk]:
    """Eigenvalue : q : terms, scaled by 1/√π. Cosine and sine share an entry, as Z(cos,sin)."""
    printed = set()
    for record in listed_records(reply.arrays["modes"]):
        q = abs(int(record["m"]))
        if (q, record["p"]) in printed:
            continue
        printed.add((q, record["p"]))
        scaled = record["coefficients"] / math.sqrt(math.pi)
        shown = np.abs(scaled) >= _SMALLEST_PRINTED
        n, _ = noll_to_nm(record["noll"][shown])
        lines = [f"{record['eigenvalue']:.7f} : {q:2d}: "]
        if record["eigenvalue"] < 1e-5:
            # Seven decimals would leave too few digits.
            lines = [f"{record['eigenvalue']:.6e} : {q:2d}: "]
        for value, cosine, sine in zip(
            scaled[shown], nm_to_noll(n, q), nm_to_noll(n, -q), strict=True
        ):
            term = f"{value:+.7f}*Z({cosine},{sine})" if q else f"{value:+.7f}*Z({cosine})"
            if len(lines[-1]) > _LINE_WIDTH:
                lines.append(term)
            else:
                lines[-1] += f" {term}"
        yield ("\n".join(lines) + "\n\n").encode()
