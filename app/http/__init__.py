"""The service.

A request passes `gateway` (id, key, log, metrics) and reaches an `endpoint`, which has it
answered at once, on a thread, or in a process of the `pool`, as `dispatch` decides.
"""
