"""Binary formats. Each module lists a file's arrays, and leaves the choice to the catalogue."""
