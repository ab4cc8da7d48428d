"""Adaptive-optics telemetry in the AOT format.

`opening` starts the sandbox, where `aot` reads the file with aotpy. `loops` chooses among its
loops, `images` and `timing` make their arrays agree, `control` adds what commands alone need, and
a `Recording` carries the result out.
"""
