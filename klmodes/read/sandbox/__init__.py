"""Decoding in a child process, so that a damaged file cannot harm the program that reads it.

Start at `isolation`. `children` starts the process, by way of `fork_server` if the program has
threads, and `confinement` says what it may do.
"""
