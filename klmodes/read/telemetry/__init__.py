"""Adaptive-optics telemetry in the AOT format.

`opening` starts the sandbox, where `aot` reads the file with aotpy. `loops` chooses among its
loops, `timing` makes their frames agree, and a `Recording` carries the result out.
"""
