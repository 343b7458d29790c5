"""The R packages' functions, with their arguments, conventions and result names. No R is needed."""

from tstmle_py.compat.multiple import tstmleMI
from tstmle_py.compat.optimal import tstmleOPT
from tstmle_py.compat.single import tstmleSI
from tstmle_py.compat.tstmle3_effect import tstmle3

__all__ = ["tstmle3", "tstmleMI", "tstmleOPT", "tstmleSI"]
