"""What runs behind the routes.

`thread_or_pool` decides where a `job` runs. A heavy one passes `shared_work`, which does equal jobs
once, and waits in the `solver_pool` for a `solver_process`. `grid_keeper` keeps the grid loaded,
and starts a `grid_builder` where it is missing. `children` starts both kinds of process.
"""
