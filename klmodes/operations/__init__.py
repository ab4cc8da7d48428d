"""One module for each operation: its parameters, its work and its reply.

A request travels once: values → a frozen `Query` → the grid or the solver → a `Reply`.
These modules load NumPy only when they work, so that `klmodes --help` appears at once.
"""
