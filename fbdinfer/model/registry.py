"""The names under which components are registered. It imports nothing, so `--help` stays fast.

Each name is that of a module in the component's folder. The first of each list is the default.
"""

CLOCKS = (
    "lognormal",
    "strict",
    "dpp",
    "gamma",
    "autocorrelated",
)

TREE_PRIORS = (
    "fbd",
    "heath2013",
    "fbdd",
    "calibrations",
    "hyperprior",
)
