"""Run the benchmarks."""

import os
import platform
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from r_reference import RError
from r_reference.session import ONE_THREAD
from tstmle_py.cli.output import show_table
from tstmle_py.errors import check_choice
from tstmle_py.reading.files import load_table
from validation.bench import (
    against_doubleml,
    against_libraries,
    against_r,
    against_release,
    growth,
    limits,
    reading,
)
from validation.studies.common import Row


def run(names: Sequence[str], library: Sequence[Path], series: Path | None) -> bool:
    """Print each benchmark, and return whether all ran and met their targets."""
    data = None if series is None else load_table(series).frame
    alone = (
        against_doubleml.doubleml,
        against_libraries.nested,
        against_libraries.boosting,
        against_release.release,
        growth.targets,
        growth.million,
        growth.online,
        growth.start,
        against_release.first_run,
        reading.csv,
        reading.reshaping,
        reading.workbook,
        limits.limits,
    )
    jobs: dict[Callable[..., Iterable[Row]], tuple] = {
        against_r.single: (library, data),
        against_r.sl3: (library,),
        against_r.hal: (library,),
        against_r.sequence: (library,),
        **dict.fromkeys(alone, ()),
    }
    by_name = {job.__name__: job for job in jobs}
    for name in names:
        check_choice("A benchmark", name, by_name)
    os.environ.update(ONE_THREAD)
    print(f"{platform.system()} {platform.machine()}, Python {platform.python_version()}")
    met = []
    for name in names or by_name:
        job = by_name[name]
        try:
            met.append(show_table(f"{name}. {job.__doc__}", list(job(*jobs[job]))))
        except RError as error:
            print(f"\n{name}: NOT MEASURED. {error}")
            met.append(False)
    return all(met)
