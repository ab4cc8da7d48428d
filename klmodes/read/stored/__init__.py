"""The named arrays of a file or a Python object, and the choice among them.

Every such source is listed as `contents`. `catalogue` chooses the table, and `labels` finds the
names beside it. `gathering` makes one plain array of several, and `pieces` reads a large one.
"""
