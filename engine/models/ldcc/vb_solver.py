"""LDCC by standard variational Bayes, which is BCC with categorical blocks and one start.

The sums in the paper's (7) and (8) run over (v, j) and (u, i), and β is added to its (11).
"""

from collections.abc import Iterator

from foldin.engine.data.dataset import Dataset
from foldin.engine.models.bcc import solver as bcc_solver
from foldin.engine.models.bcc.family_choice import categorical
from foldin.engine.models.params import BccParams, LdccVbParams
from foldin.engine.models.steps import Step

SCHEDULE = bcc_solver.SCHEDULE


def solve(data: Dataset, params: LdccVbParams, start: None = None) -> Iterator[Step]:
    categorical(data, "ldcc-vb")
    as_bcc = BccParams(**params.model_dump(), family="categorical", restarts=1)
    return bcc_solver.solve(data, as_bcc)
