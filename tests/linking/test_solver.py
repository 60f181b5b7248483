import re
import threading

import numpy as np
import pulp
import pytest
from scipy import optimize, sparse

from celltrack_nb import InputError
from celltrack_nb._core.errors import Stopped
from celltrack_nb.linking.program import Events, Program
from celltrack_nb.linking.solver import Infeasible, relax, solve
from celltrack_nb.progress import watching
from tests.linking.tiny import all_solutions, random_program
from tests.shared import needs

needs_cbc = needs(any(re.search("CBC|COIN", name) for name in pulp.listSolvers(True)), "CBC is not installed")


def one_division_at_most(program):
    return program.limited(sparse.csr_array(program.events.is_division[None] * 1.0), np.ones(1))


def assert_valid(program, solution):
    matrix, lower, upper = program.matrix()
    total = matrix @ solution.chosen
    assert (lower <= total).all() and (total <= upper).all()
    assert solution.bound <= solution.cost + 1e-6


@pytest.mark.parametrize("solver", [None, pytest.param("cbc", marks=needs_cbc)])
@pytest.mark.parametrize("seed", range(12))
def test_reaches_the_optimum_found_by_enumeration(seed, solver):
    program = random_program(seed)
    if seed % 2:
        program = one_division_at_most(program)
    solution = solve(program, solver=solver)
    assert_valid(program, solution)
    assert solution.optimal
    assert solution.cost == pytest.approx((all_solutions(program) @ program.events.cost).min())


def test_column_generation_gives_the_bound_of_the_whole_lp():
    program = random_program(0, cells=20, frames=5)
    matrix, lower, _ = program.matrix()
    assert relax(program).bound == pytest.approx(
        optimize.linprog(program.events.cost, A_eq=matrix, b_eq=lower).fun
    )


def test_the_milp_around_the_fractional_columns_ends_near_the_optimum():
    program = random_program(1, cells=30, frames=4, neighbours=2)
    quick, exact = solve(program), solve(program, exact=True)
    assert_valid(program, quick)
    assert exact.optimal
    assert exact.cost - 1e-6 <= quick.cost <= exact.cost + 0.01 * abs(exact.cost)


@pytest.mark.parametrize("seconds", [1e-9, 1])
def test_solver_hang_a_time_limit_gives_a_valid_result_not_proven_optimal(seconds):
    program = random_program(2, cells=150, frames=10, neighbours=5, spread=0.01)
    solution = solve(program, time_limit=seconds, exact=True)
    assert_valid(program, solution)
    assert not solution.optimal and "not proven optimal" in solution.notes[0]
    assert program.events.is_link[solution.chosen].sum() > 500


def test_further_rows_hold_at_a_time_limit():
    program = one_division_at_most(random_program(3, cells=5))
    assert_valid(program, solve(program, time_limit=1e-9))


def test_stop_ends_a_hard_solve():
    program, stop = random_program(2, cells=150, frames=10, neighbours=5, spread=0.01), threading.Event()
    threading.Timer(0.3, stop.set).start()
    with watching(None, stop), pytest.raises(Stopped):
        solve(program, exact=True)


def test_contradictions_and_unknown_solvers_are_named():
    both_into_one = Events.joined(
        [Events.of(0.0, np.arange(2), 2), Events.of(0.0, first=np.arange(2)), Events.of(0.0, np.array([2]))]
    )
    with pytest.raises(Infeasible):
        solve(Program(3, both_into_one))
    with pytest.raises(InputError, match=r"no solver 'magic'.*HiGHS"):
        solve(random_program(0), solver="magic")
