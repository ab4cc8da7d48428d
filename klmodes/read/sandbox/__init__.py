"""Decoding in a child process, so that a damaged file cannot harm the program that reads it.

Start at `isolation`. `children` starts the process, and `confinement` says what it may do.
"""
