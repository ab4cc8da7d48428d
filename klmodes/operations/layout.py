"""What a query says about the file that comes with it."""

from klmodes.query.signature import Values
from klmodes.read import Layout


def layout_of(values: Values) -> Layout:
    names = ("indexing", "normalization", "first_index", "dataset")
    return Layout(values.get("kind", "series"), **{name: values[name] for name in names})
