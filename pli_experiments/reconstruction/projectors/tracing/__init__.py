"""Lines through a grid: a ring's matrix, the tracing of 3D lines, and the sensitivity."""
