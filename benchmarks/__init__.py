"""Measurements of speed, memory and statistical honesty. docs/performance.md has the results."""
