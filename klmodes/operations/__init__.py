"""One module for each operation. HTTP and the command line share all of this.

A request travels once: values → a frozen `Query` → the grid or the solver → a `Reply`.
"""
