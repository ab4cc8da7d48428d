"""A seeing monitor: from the files of a night to one log.

`run` is the loop. `finding` lists the files and `intake` waits until they are whole, `task`
estimates one in a worker, and `log_writer` keeps the log that `log_format` defines.

The attribute `klmodes.monitor` is the function, and not this package. So import from these modules
with `from klmodes.monitor.log_reader import …`.
"""
