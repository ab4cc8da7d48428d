"""The outside of klmodes: HTTP, the command line, file formats and the page.

Its public interface is the routes and the `klmodes` command, not Python names.
"""

from klmodes.version import __version__

__all__ = ["__version__"]
