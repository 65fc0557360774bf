"""Parameter sweeps and convergence studies for 1-D heat conduction.

`sweep` solves a study and gives an xarray Dataset, `analyse` adds error bars and observed orders,
and `report` makes its report. Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from heatsweep import digests  # noqa: F401  (it notes which source files are being loaded)
from heatsweep.errors import RunError, StudyError, StudyWarning

if TYPE_CHECKING:
    from heatsweep.accuracy.grid_convergence import GridConvergence, grid_convergence
    from heatsweep.analysis.dataset import analyse
    from heatsweep.classical import counter_sweep, nonlinear_end_sweep, thomas
    from heatsweep.pipeline.in_memory import report
    from heatsweep.questions.answer import sweep

__version__ = "0.4.0"

__all__ = [
    "GridConvergence",
    "RunError",
    "StudyError",
    "StudyWarning",
    "analyse",
    "counter_sweep",
    "grid_convergence",
    "nonlinear_end_sweep",
    "report",
    "sweep",
    "thomas",
]

# The module of each public name. It is imported on first use, so that the command line starts
# without numba, xarray or dask.
_HOMES = {
    "GridConvergence": "accuracy.grid_convergence",
    "analyse": "analysis.dataset",
    "counter_sweep": "classical",
    "grid_convergence": "accuracy.grid_convergence",
    "nonlinear_end_sweep": "classical",
    "report": "pipeline.in_memory",
    "sweep": "questions.answer",
    "thomas": "classical",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'heatsweep' has no attribute {name!r}")
    return getattr(import_module(f"heatsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
