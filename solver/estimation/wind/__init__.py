"""The effective wind and the coherence time, from spectra in time. Start at `speed`."""
