"""Kinds of values, and the parsing of them from a URL, from flags and from Python.

Nothing here imports NumPy, so `klmodes --help` appears at once.
"""
