"""State-transition models written in Python, run as a cohort or person by person.

Population simulation is in `excelbridge.models.population`.
"""

from excelbridge.models import survival
from excelbridge.models.amounts import OneOff
from excelbridge.models.cohort import CohortModel
from excelbridge.models.definition import REST
from excelbridge.models.life_table import LifeTable
from excelbridge.models.microsim_result import MicrosimulationResult
from excelbridge.models.microsimulation import Microsimulation
from excelbridge.models.partitioned.model import PartitionedSurvivalModel
from excelbridge.models.partitioned.result import PartitionedResult
from excelbridge.models.rates import (
    apply_hazard_ratio,
    competing_risks,
    if_else,
    probability_to_rate,
    rate_to_probability,
    rescale_probability,
)
from excelbridge.models.results import CohortResult
from excelbridge.models.subgroups import Subgroups
from excelbridge.models.timing import Timing
from excelbridge.models.tree import Branch

__all__ = [
    "REST",
    "Branch",
    "CohortModel",
    "CohortResult",
    "LifeTable",
    "Microsimulation",
    "MicrosimulationResult",
    "OneOff",
    "PartitionedResult",
    "PartitionedSurvivalModel",
    "Subgroups",
    "Timing",
    "apply_hazard_ratio",
    "competing_risks",
    "if_else",
    "probability_to_rate",
    "rate_to_probability",
    "rescale_probability",
    "survival",
]
