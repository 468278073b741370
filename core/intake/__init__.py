"""From files as people bring them to checked tables."""

from core.intake.census import CensusTable, census_table
from core.intake.domains import DomainTable, domain_table, load_domain_table
from core.intake.estimated import estimated_table
from core.intake.matching import unmatched_ids
from core.intake.options import ReadOptions
from core.intake.proposal import propose_columns, propose_report_columns
from core.intake.raw import RawTable
from core.intake.reading import SUFFIXES, raw_from_frame, read_table
from core.intake.reports import ReportTable, report_table
from core.intake.roles import CENSUS_ROLES, REPORT_ROLES, ROLES

__all__ = [
    "CENSUS_ROLES",
    "REPORT_ROLES",
    "ROLES",
    "SUFFIXES",
    "CensusTable",
    "DomainTable",
    "RawTable",
    "ReadOptions",
    "ReportTable",
    "census_table",
    "domain_table",
    "estimated_table",
    "load_domain_table",
    "propose_columns",
    "propose_report_columns",
    "raw_from_frame",
    "read_table",
    "report_table",
    "unmatched_ids",
]
