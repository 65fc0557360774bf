"""`heatsweep gci`: puts the convergence study of a table into lines."""

import math

from heatsweep.accuracy.grid_convergence import GridConvergence
from heatsweep.reports.numbers import MISSING, plain


def convergence_lines(name: str, found: GridConvergence, has_formal_order: bool) -> list[str]:
    """What was found for one column of results, called `name`."""
    behaviour = f"{found.behaviour}, asymptotic" if found.asymptotic else found.behaviour
    grids = f"{found.levels} grids"
    if found.left_out:
        grids += f", {found.left_out} left out"
    gci = MISSING if math.isnan(found.gci) else f"{plain(100 * found.gci)} %"
    lines = [
        f"{name}: {behaviour} ({grids})",
        f"  finest value    {plain(found.value, 12)}",
        f"  uncertainty     {plain(found.uncertainty, 3)}",
        f"  observed order  {plain(found.order, 5)}",
        f"  extrapolated    {plain(found.extrapolated, 8)}",
        f"  GCI             {gci}",
    ]
    if found.levels == 2 and not has_formal_order and found.behaviour != "round_off":
        lines.append("  Two grids show no order. Add a third, or give --formal-order.")
    if found.behaviour == "divergent":
        lines.append(
            "  It changes more on each finer grid. If the grid's column counts cells, say so with "
            "--dimension."
        )
    return lines
