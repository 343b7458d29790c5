"""tstmle3's specifications, for tmle3's step-by-step objects."""

from typing import Any

from tstmle_py.compat.tmle3 import tmle3_Spec_ATE, tmle3_Task
from tstmle_py.compat.tstmle.tstmle3_effect import lagged_table, read_nodes
from tstmle_py.errors import check_count


class tmle3_Spec_ate(tmle3_Spec_ATE):
    """The effect of one treatment, on a table that has its lags. ``tmle_ate`` is another name."""


class tmle3_Spec_ts_ATE(tmle3_Spec_ATE):
    """The effect of one treatment in a series. ``tmle3_ts_ATE`` is another name for it.

    Its ``node_list`` is that of `tstmle3`. The node W holds W, X, and ``Co`` lags of A, X and Y.
    """

    def __init__(self, treatment_level: Any, control_level: Any, Co: int, **options: Any) -> None:
        super().__init__(treatment_level, control_level, **options)
        self.options["Co"] = check_count("Co", Co, 1)

    def make_tmle_task(self, data: Any, node_list: Any, **options: Any) -> tmle3_Task:
        table = lagged_table(read_nodes(data, node_list), self.options.Co)
        nodes = {"W": list(table.columns[:-2]), "A": "A", "Y": "Y"}
        return super().make_tmle_task(table, nodes, **options)


tmle_ate = tmle3_Spec_ate
tmle3_ts_ATE = tmle3_Spec_ts_ATE
