"""What the tables, figures and cautions of a convergence study say about a scheme."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from studies import held, statuses

import heatsweep
from heatsweep import StudyError
from heatsweep.analysis.cases import Cases
from heatsweep.analysis.checks import judge
from heatsweep.reports.convergence_cautions import convergence_cautions
from heatsweep.reports.convergence_tables import convergence_tables
from heatsweep.reports.document import listed_figures
from heatsweep.reports.figures.amplification import draw_amplification
from heatsweep.reports.figures.convergence import draw_work
from heatsweep.reports.figures.gallery import write_figures
from heatsweep.reports.figures.view import View
from heatsweep.reports.summary import summarise

pytestmark = pytest.mark.slow

SINE = held(0, 0) | {"domain": [0, 1], "conductivity": 1, "initial": "sin(pi*x)", "t_end": 0.1}
SINE |= {"exact": "exp(-pi^2*t) * sin(pi*x)"}


def cases_of(**study):
    sweep = heatsweep.sweep(study if "solver" in study else {"problem": SINE} | study, cores=1)
    return Cases(sweep, heatsweep.analyse(sweep))


def tables_of(cases):
    return {table.name: table for table in convergence_tables(cases)}


def own_solver(write, body, arguments="cells", **keys):
    path = write("code.py", f"def solve({arguments}):\n    return {body}\n")
    return {"python": f"{path}:solve"} | keys


def with_fourier_number(value, **sections):
    method = {"scheme": "explicit", "tau": "Fo * h^2"}
    sweep = {"cells": [10, 20, 40]}
    return cases_of(parameters={"Fo": value}, method=method, sweep=sweep, **sections)


def test_a_fourier_number_of_a_sixth_is_reported_as_superconvergence():
    """The errors in h and τ cancel, which leaves order 4 (Richtmyer and Morton, section 1.4)."""
    cases = with_fourier_number("1/6")
    verdicts = tables_of(cases)["convergence"].columns
    assert float(verdicts["order"][0]) == pytest.approx(4, abs=0.02)
    assert (verdicts["formal"][0], verdicts["behaviour"][0]) == ("2", "superconvergence")
    (caution,) = (each for each in convergence_cautions(cases) if "largest error" in each)
    assert "shows superconvergence" in caution


def test_the_table_shows_the_fourier_number_that_was_run():
    """0.1 / (0.51 · 0.1²) is 19.6 steps, which become 20."""
    levels = tables_of(with_fourier_number(0.51))["levels"]
    assert (levels.columns["step τ"][0], levels.columns["Fo as run"][0]) == ("0.005", "0.5")
    assert r"$10$ & $0.1$ & $0.005$ & $0.5$ &" in levels.latex


def test_the_order_in_the_table_is_that_of_its_ratio(write):
    """The first three errors fit order 1.9 above a floor, which the later ones fall below."""
    errors = {10: 10.47, 20: 3.0, 40: 1.0, 80: 0.3, 160: 0.08}
    solver = own_solver(write, f"{{'e': {errors}[steps]}}", "steps, cells", errors=["e"], order={})
    cases = cases_of(solver=solver, method={"cells": 1000}, sweep={"steps": list(errors)})
    levels = tables_of(cases)["levels"].columns
    assert (levels["ratio"][2], levels["order"][2]) == ("3.00", "1.58")
    assert cases.analysis.e_order_steps[2] == pytest.approx(math.log2(3))


def test_huge_errors_get_a_report(write, tmp_path):
    errors = {10: 1e100, 20: 1e290, 40: 1e-3, 80: 2.5e-4}
    solver = own_solver(write, f"{{'e': {errors}[cells]}}", errors=["e"])
    cases = cases_of(solver=solver, sweep={"cells": list(errors)})
    summary = summarise(cases, tmp_path / "tables", [])
    write_figures(cases, tmp_path / "figures")
    assert summary["answer"].endswith("in h is 2.00.")
    assert [figure["name"] for figure in listed_figures(tmp_path / "figures")] == ["error_e_cells"]


def test_one_sweep_gives_the_table_in_h_and_the_table_in_tau(tmp_path):
    sweep = {"steps": [100, 200, 400], "cells": [4, 8, 16]}
    tables = tables_of(cases_of(method={"scheme": "implicit"}, sweep=sweep, title="5 % & more"))
    in_h, in_tau = tables["levels"], tables["levels_tau"]
    assert (in_h.columns["cells"][:3], set(in_h.columns["steps"])) == (["4", "8", "16"], {"400"})
    assert in_tau.columns["steps"][:3] == ["100", "200", "400"]
    # The other step's error flattens both series, and the brackets have the formal orders.
    for table, formal in ((in_h, 2), (in_tau, 1)):
        plain, without_floor = table.columns["order"][2].rstrip(")").split(" (")
        assert float(plain) < formal - 0.1 and float(without_floor) == pytest.approx(formal, 0.02)
    assert set(in_h.numbers["along"]) == {"cells", "steps"}
    assert r"\caption{5 \% \& more: convergence in $\tau$, with cells = 16." in in_tau.latex
    assert r"$400$ & $0.00025$ &" in in_tau.latex and r"{\times}10^{-3}$" in in_tau.latex

    if not shutil.which("pdflatex"):
        pytest.skip("no LaTeX is installed")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\IfFileExists{booktabs.sty}{\usepackage{booktabs}}{}"
        rf"\begin{{document}}{in_h.latex}{in_tau.latex}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-800:]


@pytest.mark.parametrize(
    ("errors", "behaviour"),
    [
        ("1 / cells", "order reduction"),
        ("1 / cells**2 + 8 / cells**3", "monotone"),  # its order is still on its way to 2
        ("0.1 + 1 / cells", "wrong limit"),
    ],
)
def test_a_steady_departure_from_the_formal_order_is_named(errors, behaviour, write):
    solver = own_solver(write, f"{{'e': {errors}}}", errors=["e"], order=2)
    cases = cases_of(solver=solver, sweep={"cells": [10, 20, 40, 80]})
    assert tables_of(cases)["convergence"].columns["behaviour"] == [behaviour]
    assert (behaviour in " ".join(convergence_cautions(cases))) == (behaviour != "monotone")


def test_finest_selects_the_finest_value_of_a_grid_axis():
    checks = [
        {"that": "tau_used < 0.011", "where": {"tau": "finest"}},
        {"that": "h_used < 0.11", "where": {"tau": ["finest", 0.05], "cells": "finest"}},
    ]
    cases = cases_of(sweep={"tau": [0.02, 0.01, 0.05], "cells": [5, 10]}, checks=checks)
    assert [check.detail for check in judge(cases)] == ["Holds in 2 cases."] * 2
    with pytest.raises(StudyError, match="'finest' runs along h, cells, tau or steps"):
        cases_of(sweep={"scheme": ["bdf2"]}, checks={"that": "ok", "where": {"scheme": "finest"}})


def test_an_own_solvers_costs_get_no_bars_and_can_be_drawn(write):
    solver = own_solver(write, "{'e': cells**-2, 'flops': 7 * cells}", errors="e", costs="flops")
    cases = cases_of(solver=solver, sweep={"cells": [10, 20, 40]})
    assert not cases.quantities and "flops_order_cells" not in cases.analysis
    line = draw_work(View(cases), "e", "flops").figure.axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.c_[[70, 140, 280], [1e-2, 2.5e-3, 6.25e-4]])


GROWTH = "{'peak': abs(1 - 4 * Fo)**cells if Fo < 1 else float('nan')}"


def test_an_own_solver_blows_up_when_its_condition_holds_or_it_overflows(write, tmp_path):
    solver = own_solver(write, GROWTH, "Fo, cells", blown_up_when="peak > 1")
    cases = cases_of(solver=solver, sweep={"Fo": [0.4, 0.6, 2], "cells": [10]})
    assert statuses(cases.sweep.isel(cells=0)) == ["ok", "blown_up", "blown_up"]
    assert np.isnan(cases["peak"][1:]).all()
    summary = summarise(cases, tmp_path / "tables", [])
    assert summary["passed"] and summary["answer"] == "The solver blew up in 2 of 3 cases."
    write_figures(cases, tmp_path / "figures")
    assert listed_figures(tmp_path / "figures")[0]["name"] == "blow_up_matrix"


def test_find_locates_where_an_own_solver_blows_up(write):
    solver = own_solver(write, GROWTH, "Fo, cells", blown_up_when="peak > 1")
    find = {"parameter": "Fo", "between": [0.3, 0.8], "when": "blown_up"}
    cases = cases_of(solver=solver, method={"cells": 10}, find=find)
    assert cases["Fo"] == pytest.approx(0.5, abs=1e-3)


def test_the_amplification_figure_has_the_factors_of_the_textbook():
    """At a Fourier number r, the wave of two cells gets 1 − 4r and 1/(1 + 4r)."""
    problem = SINE | {"conductivity": 6, "capacity": 3}
    method = {"cells": 10, "steps": 50}
    cases = cases_of(problem=problem, method=method, sweep={"scheme": ["explicit", "implicit"]})
    drawing = draw_amplification(View(cases))
    at_two_cells = {line.get_label(): line.get_ydata()[-1] for line in drawing.figure.axes[0].lines}
    expected = {"exact": math.exp(-0.4 * math.pi**2), "explicit": -0.6, "implicit": 1 / 2.6}
    assert at_two_cells == pytest.approx(expected) and "of 0.4." in drawing.caption
