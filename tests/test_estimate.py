"""`error_estimate` is honest. tools/error-estimates tries more devices, and finer accuracies."""

import pytest
from error_estimates import HONEST, KINDS, random_device, true_error

import hpcsp


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_against_a_much_finer_run(comm, seed):
    point = hpcsp.solve(random_device(seed, 0.2)[1])
    assert point.converged and point.error_estimate < 0.2
    assert true_error(point, comm) < HONEST * point.error_estimate
