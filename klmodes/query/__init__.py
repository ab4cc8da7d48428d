"""What can be asked, as tables that HTTP, the command line and the OpenAPI schema all read.

Nothing here imports NumPy, so `klmodes --help` appears at once.
"""
