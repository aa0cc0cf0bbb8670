"""Jobs and signals that the studies' tests share."""

from eegmon.batch.workers import Workers
from eegmon.research.job import CohortJob
from eegmon.settings import Settings
from tests.support import sine


def job(*sources, **changes):
    return CohortJob(sources, None, Settings().changed(**changes), Workers())


def p_values(findings):
    return {row["typology"]: row["permutation_p"] for row in findings.tables["tests"].rows}


def rhythms(length_s):
    return sum(sine(frequency_hz, length_s, amplitude=25) for frequency_hz in (17, 23, 31, 40))
