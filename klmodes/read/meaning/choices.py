"""`dataset` as a choice among a file's sheets, tables, families of columns or columns of values."""

from collections.abc import Iterable, Sequence

from klmodes.errors import ProblemError
from klmodes.read.meaning.names import words_of
from klmodes.read.reading import listing, shorten
from solver.spelling import typed


def meant(dataset: str, options: Sequence[Sequence[str]]) -> list[int]:
    """The places of the options that have this title, or other name, or phrase in their title.

    Each option is given as its title and then its other names, such as its number.
    """
    asked = f" {' '.join(words_of(dataset))} "
    spelt = [[f" {' '.join(words_of(name))} " for name in names] for names in options]
    by_title = [place for place, names in enumerate(spelt) if asked == names[0]]
    by_name = [place for place, names in enumerate(spelt) if asked in names[1:]]
    by_phrase = [place for place, names in enumerate(spelt) if asked in names[0]]
    if dataset.isdigit():
        return by_name or by_title
    return (by_title or by_name or by_phrase) if asked.strip() else []


def undecided(held: str, shown: Iterable[str], example: str, advice: str = "") -> ProblemError:
    return ProblemError(
        f"The file holds {held}: {listing(shown, most=12)}. Choose one with `dataset`, as in "
        f"{typed(dataset=shorten(example, 80))}. {advice}".rstrip(),
        "dataset",
    )
