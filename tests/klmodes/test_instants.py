"""Times in a query."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from astropy.time import Time

from klmodes import InputError
from klmodes.query.kinds import Instant
from klmodes.query.python_values import parse_keywords
from klmodes.query.signature import Parameter, Signature

SIGNATURE = Signature(Parameter("since", Instant(), ""))


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-01T23:40:00Z",
        "2026-03-01t23:40z",
        "2026-03-01 23:40",
        "2026-03-01T20:40:00-03:00",
        "2026-03-02T01:40:00+02:00",
        "2026-03-02T01:40:00 02:00",  # what a URL makes of the plus sign
        "20260301T234000",
        datetime(2026, 3, 1, 13, 40, tzinfo=timezone(timedelta(hours=-10))),
        np.datetime64("2026-03-01T23:40"),
        Time("2026-03-01T23:40:37", scale="tai"),
    ],
    ids=str,
)
def test_every_spelling_is_the_same_instant(value):
    since = parse_keywords(SIGNATURE, {"since": value})["since"]
    assert (since, since.tzinfo) == (datetime(2026, 3, 1, 23, 40, tzinfo=UTC), UTC)


@pytest.mark.parametrize("value", ["01/03/2026", "tonight", 61100.5, "0001-01-01T00:00+05:00"])
def test_what_is_no_time_is_refused_with_an_example(value):
    with pytest.raises(InputError, match="write it like 2026-"):
        parse_keywords(SIGNATURE, {"since": value})
