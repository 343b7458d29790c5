"""What the bridge needs, what is installed, and what to say when they differ."""

import os
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

# The version that the parity suite is run against, and the package's own page.
PACKAGES = {
    "tstmle": ("0.0.1", "https://github.com/imalenica/tstmle3/tree/2591a60"),
    "tstmle3": ("1.0.0", "https://github.com/imalenica/tstmle3"),
    "sl3": ("1.4.5", "https://github.com/tlverse/sl3"),
    "tmle3": ("0.2.0", "https://github.com/tlverse/tmle3"),
    "origami": ("1.0.8", "https://github.com/tlverse/origami"),
    "hal9001": ("0.4.6", "https://github.com/tlverse/hal9001"),
    "ltmle": ("1.3.0", "https://github.com/joshuaschwab/ltmle"),
    "MRTAnalysis": ("0.3.1", "https://github.com/cran/MRTAnalysis"),
    "glmnet": ("4.1.6", "https://glmnet.stanford.edu"),
    "nnls": ("1.4", "Debian's package r-cran-nnls"),
    "delayed": ("0.5.0", "https://github.com/tlverse/delayed"),
    "future.apply": ("1.10.0", "https://future.apply.futureverse.org"),
    "speedglm": ("0.3.5", "https://github.com/cran/speedglm"),
    "SuperLearner": ("2.0.29", "https://github.com/ecpolley/SuperLearner"),
    "forecast": ("8.20", "https://github.com/cran/forecast"),
    "tsDyn": ("11.0.5.2", "https://github.com/cran/tsDyn"),
}
_REQUIRES = {
    "tstmle": "Hmisc PerformanceAnalytics plyr xts",
    "sl3": "assertthat BBmisc caret data.table digest dplyr ggplot2 R6 Rdpack ROCR uuid",
    "tmle3": "foreach magrittr mvtnorm stringr",
    "origami": "abind future listenv",
    "hal9001": "Matrix Rcpp RcppEigen",
    "ltmle": "matrixStats",
    "MRTAnalysis": "geepack rootSolve sandwich",
    "delayed": "igraph progress R.oo R.utils rlang rstackdeque visNetwork",
    "speedglm": "biglm MASS",
    "SuperLearner": "cvAUC gam",
    "tsDyn": "mnormt tseries tseriesChaos urca vars",
    "sl3's learners": "arm e1071 earth gbm mgcv nnet polspline randomForest ranger rpart Rsolnp",
}
"""What those versions need, for when they are not there to ask. Each is listed once."""
OLD_SL3 = (
    "tstmleOPT runs only with sl3 1.0.0 (https://github.com/tlverse/sl3/tree/f40c784d). Install "
    "it in a folder of its own, and name that folder first in the library."
)


def r_version() -> str | None:
    """The version of the R that rpy2 would load."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=Path(home, "bin") if home else None)
    if program is None:
        return None
    try:
        said = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"\d+\.\d+\.\d+", said.stdout + said.stderr)
    return found[0] if found else None


def rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def missing_requirements(session: Any) -> dict[str, str]:
    """Each R package that another needs and that is not installed, with one that needs it."""
    needed_by = {name: user for user, names in _REQUIRES.items() for name in names.split()}
    missing, seen = {}, {"R"}
    waiting = [*PACKAGES, *needed_by]
    while waiting := [name for name in dict.fromkeys(waiting) if name not in seen]:
        seen.update(waiting)
        versions, waiting = session.versions(*waiting), []
        for name, version in versions.items():
            if version is None and name not in PACKAGES:
                missing[name] = needed_by[name]
            elif version is not None and name != "R":
                waiting += (own := session._call("requirements", name=name))
                needed_by = dict.fromkeys(own, name) | needed_by
    return missing


def fitting_rpy2(r: str | None) -> str:
    """The one to install. The newest is written for R 4.5, and needs our stand-ins before it."""
    recent = r is not None and tuple(map(int, r.split(".")[:2])) >= (4, 5)
    return "rpy2>=3.6" if recent else "rpy2==3.5.17"


def no_bridge(cause: str) -> str:
    r, rpy2 = r_version(), rpy2_version()
    steps = [] if r else ["install R (on Debian: apt-get install r-base-dev)"]
    if rpy2 and not rpy2.startswith("3.5."):  # its parts would stay, and clash with another version
        steps.append("run: pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects")
    steps.append(f"run: pip install '{fitting_rpy2(r)}'")
    return (
        f"The bridge needs R and rpy2, and found R {r or 'missing'}, rpy2 {rpy2 or 'missing'} "
        f"({cause.splitlines()[0]}). To use it, {', then '.join(steps)}. "
        "tstmle_py and ts.compat work without either."
    )


def no_package(name: str) -> str:
    if name == "sl3 1.0.0":
        return OLD_SL3
    if name not in PACKAGES:
        return f"The R package {name} is not in the library. In R: install.packages('{name}')."
    version, page = PACKAGES[name]
    return f"The R package {name} is not in the library. Install version {version} from {page}."
