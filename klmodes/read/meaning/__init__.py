"""What a table's numbers are, whatever its format.

`names` and `aberrations` read one name, and `families` a whole header. A table then takes three
steps: `orientation`, with `listings`, puts the terms across; `columns`, with `numbering`, says
which term each column holds; and `values` checks the numbers and makes `Terms` of them.

Besides the query's three, a `kind` here may be `frames` or `modes`: Zernike terms or KL modes to
project, of which one frame is usual.
"""
