"""Rebuilding the open loop from a closed one. Start at `identify`."""
