"""The calls that are recorded at each release, by name.

They use the public interface alone, and simulated data. A call that a release refuses is not
recorded for it, so the lists may hold combinations that no release has offered yet. Each call runs
in an empty folder. A name that starts with ``default/`` uses the default learners, which may
improve: its numbers are not locked, but for an estimate within one standard error.
"""

from tests.released.calls import commands, estimators, files, odd_cells, others, trials

CALLS = (
    estimators.CALLS | odd_cells.CALLS | files.CALLS | commands.CALLS | trials.CALLS | others.CALLS
)
