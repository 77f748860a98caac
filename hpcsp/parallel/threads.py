"""One BLAS thread a rank, unless the user chose a number."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _chosen() -> bool:
    return any(name in os.environ for name in VARIABLES)


def default_to_one_thread() -> None:
    """For a whole process, before it loads numpy."""
    if not _chosen():
        os.environ.update(dict.fromkeys(VARIABLES, "1"))


def one_thread() -> AbstractContextManager[Any]:
    """For a block of a user's own program."""
    return nullcontext() if _chosen() else _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it may bring a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
