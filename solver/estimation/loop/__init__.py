"""Rebuilding the open loop from a closed one. Start at `pseudo_open_loop`."""
