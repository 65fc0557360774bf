"""The figures of a body that changes follow its ends, and mark when a layer falls."""

import numpy as np
import pytest

import heatsweep
from heatsweep.analysis.cases import Cases
from heatsweep.questions.answer import answer
from heatsweep.reports.figures.profiles import draw_history, draw_profiles, draw_surface
from heatsweep.reports.figures.solutions import Solutions
from heatsweep.reports.figures.view import View
from heatsweep.sweeps.completion import Resources

pytestmark = pytest.mark.slow

# u = x stays a solution wherever the ends are, since each is held at its own position.
ROD = {"conductivity": 1, "initial": "x", "t_end": 1, "left": {"value": "x_left"}}


def view_of(problem, **sections):
    sweep = heatsweep.sweep({"problem": ROD | problem, **sections})
    cases = Cases(sweep, heatsweep.analyse(sweep))
    solutions = Solutions(cases, lambda study: answer(study, Resources()).dataset())
    return View(cases, solutions=solutions)


def curves_of(drawing):
    return {line.get_label(): line.get_xydata() for line in drawing.figure.axes[0].get_lines()}


@pytest.mark.parametrize("speed", [0.777, -0.333])
def test_each_profile_reaches_the_end_that_moves(speed):
    view = view_of({"domain": [0, 1], "right": {"value": "x_right", "speed": speed}})
    curves = curves_of(draw_profiles(view))
    assert len(curves) > 3
    for label, points in curves.items():
        end = 1 + speed * float(label.removeprefix("t = "))
        assert points[-1] == pytest.approx([end, end], abs=2e-3)
        assert np.diff(points[:, 0]).max() < 0.02
    assert "ends of the body" in draw_surface(view).caption


def test_the_last_profile_of_each_case_reaches_its_end():
    right = {"value": "x_right", "speed": "v"}
    view = view_of({"domain": [0, 1], "right": right}, sweep={"v": [-0.333, 0.777]})
    ends = [points[-1, 0] for points in curves_of(draw_profiles(view, "v")).values()]
    assert ends == pytest.approx([0.667, 1.777])


def test_a_history_marks_when_a_layer_falls():
    layers = [{"name": "board", "thickness": 0.3, "falls_off_when": "t > 0.4"}, {"thickness": 0.7}]
    drawing = draw_history(view_of({"layers": layers, "right": {"value": 2}}))
    (note,) = drawing.figure.axes[0].texts
    assert (note.get_text(), note.xy[0]) == ("board falls", pytest.approx(0.4))
    times, face = curves_of(drawing)["the left end"].T
    assert face[times < 0.399] == pytest.approx(0, abs=1e-9)
    assert face[times > 0.401] == pytest.approx(0.3)
