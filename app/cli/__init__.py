"""The `klmodes` command."""
