"""Fitting, screening and checking every group of a domain table. Nothing here is stored."""

from core.fitting.options import FitOptions
from core.fitting.result import GroupSummary, TableFit
from core.fitting.table import fit_frame, fit_table

__all__ = ["FitOptions", "GroupSummary", "TableFit", "fit_frame", "fit_table"]
