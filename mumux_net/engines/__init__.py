"""The solvers, behind the interface in `protocol`."""
