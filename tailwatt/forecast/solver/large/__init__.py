"""The solver for problems too large to keep numbers for every row and level.

`smoothed` finds a fit near the optimum. `working` then finishes on the cells (a row at a level) close to that fit,
and takes in any other that comes close. `problem` passes over the rows, and `newton` solves the linear systems.
"""
