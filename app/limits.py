"""The limits that `app.tables` takes, under their released name."""

from klmodes.limits import Limits

__all__ = ["Limits"]
