"""What runs behind the routes: threads, solver processes, shared work and the grid's keeper."""
