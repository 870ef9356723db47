"""Modules that are never in coincidence, held against the sum of their parts."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Grid, InputError
from distrecon.io.scanners import read_scanner
from distrecon.io.scanners.stored import write_scanner
from distrecon.pet.randoms import fit_rates
from distrecon.pet.sensitivity.columns import find_columns
from distrecon.scanners.layouts import block_scanner
from tests.pet.scans import probability

WHOLE = block_scanner(30, 6, 2, (5, 3), (4, 4))
GRID = Grid((5, 4, 3), (7, 7, 7), (2, -1, 1))
MODULES = np.arange(len(WHOLE)) % 30 // 5 + 6 * (WHOLE.rings // 3)


def only(*pairs):
    table = np.zeros((12, 12), bool)
    table[tuple(np.transpose(pairs))] = True
    return replace(WHOLE, modules=MODULES, module_pairs=table | table.T)


def sensitivity(scanner):
    return probability(scanner, GRID)


@pytest.mark.parametrize(
    ("pairs", "in_columns"),
    [([(0, 9), (1, 4)], False), ([(a, b) for a in (0, 6) for b in (2, 3, 8, 9)], True)],
)
def test_only_pairs_in_coincidence_count_in_the_sensitivity(pairs, in_columns):
    parts = (replace(WHOLE, efficiencies=np.isin(MODULES, pair)) for pair in pairs)
    expected = sum(map(sensitivity, parts))
    assert bool(find_columns(only(*pairs))) == in_columns
    np.testing.assert_allclose(sensitivity(only(*pairs)), expected, atol=1e-3 * expected.max())


def test_randoms_spread_over_those_pairs_alone():
    scanner = only(*((a, (a + 3) % 12) for a in range(12)), (0, 0), (0, 2))
    valid = scanner.in_coincidence(*np.indices((len(WHOLE),) * 2))
    np.testing.assert_allclose(fit_rates(scanner, 4.0 * valid.sum(axis=1)), 2, rtol=1e-6)


def test_they_are_stored(tmp_path):
    write_scanner(tmp_path / "a.h5", only((0, 9)), {})
    np.testing.assert_equal(vars(read_scanner(tmp_path / "a.h5")), vars(only((0, 9))))


def test_a_table_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="a row for each module"):
        replace(WHOLE, modules=MODULES, module_pairs=np.ones((6, 6)))
