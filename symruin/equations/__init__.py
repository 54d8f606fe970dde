"""The equations that laws and models state, their solvers, and the planner that chooses among those."""
