"""From files as people bring them to checked tables."""

from core.intake.census import census_table
from core.intake.domains.table import DomainTable, domain_table, load_domain_table
from core.intake.formats.archives import SUFFIXES
from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable
from core.intake.proposal import propose_columns, propose_report_columns
from core.intake.reading.files import raw_from_frame, read_register, read_table, sheets_of
from core.intake.reports.estimated import estimated_table
from core.intake.reports.table import report_table
from core.intake.shapes import reshaped
from core.intake.values.identifiers import unmatched_ids

__all__ = [
    "SUFFIXES",
    "DomainTable",
    "RawTable",
    "ReadOptions",
    "census_table",
    "domain_table",
    "estimated_table",
    "load_domain_table",
    "propose_columns",
    "propose_report_columns",
    "raw_from_frame",
    "read_register",
    "read_table",
    "report_table",
    "reshaped",
    "sheets_of",
    "unmatched_ids",
]
