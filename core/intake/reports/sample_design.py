"""Checking unit reports against the sample design, and saying which are used and how variances are estimated."""

import pandas as pd

from core.errors import InputError
from core.intake.formats.raw import listed, rows_named
from core.intake.roles.reader import RoleReader
from core.survey import SurveyDesign
from core.survey.replicates import doubted_scale, replicate_columns, replication
from core.survey.sample import usable_reports
from core.survey.variance import domains_are_strata, lonely_strata, variance_method

_LONELY = {
    "adjust": "so variances err on the large side. --lonely-psu offers other rules",
    "average": "and were given the mean variance of each domain's other strata",
    "certainty": "and add no variance",
    "fail": "so they have no variance. Merge them with others, or give --lonely-psu adjust, average or certainty",
}


def check_design(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> None:
    """Add the problems, warnings and assumptions that concern unusable reports, strata and replicate weights."""
    if not _describe_use(reader, frame, design):
        return
    if not design.statistic.matched:
        reader.warn_of_categories("current", frame["current"][frame["domain"] != ""])
    if (design.smooth_estimate or design.smooth_variance) and not design.statistic.matched:
        reader.problem(
            f"smoothed weights would bias a {design.measure}, since large values go with small weights and no base "
            "makes up for that. Leave out --smooth-estimate and --smooth-variance, or estimate a ratio or a count."
        )
    try:
        method = variance_method(frame, design)
        if method == "replicates":
            _describe_replicates(reader, frame, design)
            return
    except InputError as error:
        reader.problem(str(error))
        return
    if method == "linearised" and design.fay is not None:
        reader.warn("the variances are linearised, so Fay's factor has no effect.")
    _describe_strata(reader, frame, design)


def _describe_use(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> bool:
    """Warn of the reports that enter no estimate. Returns whether any report is usable."""
    usable, outside = usable_reports(frame, design), (frame["domain"] == "").to_numpy()
    if not usable.any():
        needs = f"a domain, {design.statistic.usable}" if outside.any() else design.statistic.usable
        reader.problem(f"no report has {needs}, so nothing can be estimated. Check the columns.")
        return False
    if outside.any():
        reader.warn(
            f"{outside.sum():,} of {len(frame):,} reports are in no domain, and count only as part of the design: "
            f"{rows_named(frame.index[outside])}."
        )
    if (unusable := ~usable & ~outside).any():
        reader.warn(
            f"{unusable.sum():,} of {len(frame):,} reports are left out, since a {design.measure} needs "
            f"{design.statistic.usable}: {rows_named(frame.index[unusable])}."
        )
    if design.statistic.poverty_power and (negative := usable & (frame["current"] < 0).to_numpy()).any():
        reader.warn(
            f"the current value is negative in {rows_named(frame.index[negative])}, so the shortfall there is more "
            "than the whole poverty line."
        )
    if design.statistic.needs_line and (poor := frame["current"][usable] < frame["line"][usable]).nunique() == 1:
        reader.warn(
            f"{'every' if poor.any() else 'no'} report is below the poverty line. Check that the line is in the unit "
            "of the current values."
        )
    if not design.statistic.keeps_zeros and frame["current"].dropna().isin([0, 1]).all():
        reader.warn(
            "every current value is 0 or 1, and a ratio drops the zeros. For a proportion, give --measure mean."
        )
    return True


def _describe_replicates(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> None:
    periods = frame["month"].unique()
    parts = [frame] if len(periods) == 1 else (frame[frame["month"] == period] for period in periods)
    read_as, doubts = [], []
    for part in parts:
        scheme = replication(part, design)
        read_as.append(f"{scheme.words}, with {scheme.scale_in_words}")
        doubts.append(doubted_scale(part, scheme))
    for words in dict.fromkeys(read_as):
        reader.assume(f"the {len(replicate_columns(frame))} replicate weights were read as {words}.")
    if suggested := next(filter(None, doubts), None):
        reader.warn(
            f"the spread of the replicate weights suggests a scale of about {suggested:.3g} instead. Look up the "
            "producer's, and give it with --replicate-scale."
        )
    if design.finite_population:
        reader.warn("replicate weights are used as they are, without a finite population correction.")


def _describe_strata(reader: RoleReader, frame: pd.DataFrame, design: SurveyDesign) -> None:
    if "stratum" in frame and (lonely := lonely_strata(frame, design)):
        say = reader.problem if design.lonely_psu == "fail" else reader.warn
        say(f"the strata {listed(lonely)} have one primary unit, {_LONELY[design.lonely_psu]}.")
    elif "stratum" not in frame and not domains_are_strata(frame, design) and frame["domain"].nunique() > 1:
        reader.assume(
            "no strata are named, so the domains were taken to cut across one sample. If each was sampled on its own, "
            f"give --column stratum={reader.column('domain') if 'domain' in reader else 'NAME'}."
        )
    certain = frame["weight"] == 1
    if not design.finite_population and not design.statistic.matched and 0 < certain.sum() < len(frame):
        reader.warn(
            f"the weight is 1 in {rows_named(frame.index[certain])}. If those units were taken with certainty, give "
            "--finite-population, and they add no variance."
        )
