import numpy as np
import pytest
from numba import njit

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import WIDTH, lane_table, rows
from pumpdb.hydraulics.native.simd.maths import exp2, log2, power, rough_log2


@inner
def _evaluate(table):
    table[1], table[2], table[3] = log2(table[0]), power(table[0], -0.9), exp2(rough_log2(table[0]) * -0.148)


@njit
def evaluate(memory):
    _evaluate(rows(memory, 0))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 2e-6), (np.float64, 1e-10)])
def test_powers_and_logarithms_match_numpy(dtype, error):
    """In single precision a logarithm near 20 is itself rounded by 1e-6."""
    memory = lane_table(4, dtype)
    for values in 10 ** np.random.default_rng(0).uniform(-6, 6, (200, WIDTH)):
        memory[0] = values
        evaluate(memory)
        x = memory[0].astype(np.float64)
        assert memory[1] == pytest.approx(np.log2(x), abs=error)
        assert memory[2] == pytest.approx(x**-0.9, rel=error)
        assert memory[3] == pytest.approx(x**-0.148, rel=error)


def test_no_flow_means_no_loss():
    memory = lane_table(4, np.float32)
    evaluate(memory)
    assert (memory[0] * memory[3] == 0).all()
