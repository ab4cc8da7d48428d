"""The turbulence behind a mirror's commands, whatever the sensor. Start at `inversion`."""
