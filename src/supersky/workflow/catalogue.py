"""The workflow's figures. Each is a function of the table of the same name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

# name -> module and function, which are imported only to draw
_DRAWN_BY = {
    "fig01_templates": ("example_trial", "draw"),
    "fig02_ellipsoids": ("ellipsoids", "draw"),
    "fig03_error_by_setup": ("relative_errors", "against_setup"),
    "fig04_error_by_bank": ("relative_errors", "against_bank"),
    "fig05_error_by_setup_over_1_day": ("relative_errors", "against_setup_over_1_day"),
    "fig06_error_by_bank_over_1_day": ("relative_errors", "against_bank_over_1_day"),
    "fig07_orientation": ("relative_errors", "with_orientation"),
    "fig08_sky_maps_contiguous": ("sky_maps", "contiguous"),
    "fig09_sky_maps_spread": ("sky_maps", "spread"),
    "fig10_mismatch_histograms": ("histograms", "draw"),
    "fig11_global_correlation_error": ("relative_errors", "global_correlation"),
    "fig12_refinement": ("banks", "refinement"),
    "fig13_template_counts": ("banks", "template_counts"),
    "table2_comparison": ("table2", "draw"),
}
FIGURES = list(_DRAWN_BY)


def drawing_module(figure: str) -> str:
    return f"supersky.paper.figures.{_DRAWN_BY[figure][0]}"


def drawing_function(figure: str) -> Callable[..., Any]:
    return getattr(import_module(drawing_module(figure)), _DRAWN_BY[figure][1])
