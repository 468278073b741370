"""From unit reports to direct estimates and their variances.

A frame of reports has `row`, `unit`, `month`, `domain`, `group`, `area`, `weight`, `current` and `previous`. It may
have `stratum`, `psu`, `level`, `line`, and full replicate weights named `replicate_1`, `replicate_2` and so on.
A report with a blank domain is part of the design, and of no estimate.
"""

from core.survey.design import SurveyDesign
from core.survey.edits import ReportEdit, apply_edits
from core.survey.estimates import direct_estimates, reestimate
from core.survey.influence import influential_reports

__all__ = ["ReportEdit", "SurveyDesign", "apply_edits", "direct_estimates", "influential_reports", "reestimate"]
