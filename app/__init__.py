"""The two programs of klmodes: the HTTP service with its page, and the command."""

from typing import TYPE_CHECKING, Any

from klmodes.version import __version__

if TYPE_CHECKING:
    from starlette.types import ASGIApp

__all__ = ["__version__", "create_app"]


def create_app(**settings: Any) -> "ASGIApp":
    """The service as an ASGI application, for your own server or to mount in your application.

    Keywords are the settings of docs/deployment.md, such as `grid` or `api_key`, and beat the
    KLMODES_* variables. Raises InputError for a bad setting, and GridError for a bad grid or spec.
    """
    from app.http.hosted import HostedService
    from app.settings import Settings

    return HostedService(Settings.from_keywords(**settings))
