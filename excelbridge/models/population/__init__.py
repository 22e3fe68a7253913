"""Simulating a whole population, a row per person, with interventions, monitors and surveys."""

from excelbridge.models.population.events import Arrivals, Births, Event, Shuffled
from excelbridge.models.population.interventions import Force, Once, Policy
from excelbridge.models.population.model import PopulationModel
from excelbridge.models.population.monitors import History, Monitor
from excelbridge.models.population.people import People
from excelbridge.models.population.replications import plot_scenarios
from excelbridge.models.population.samples import SampleFit
from excelbridge.models.population.simulation import Simulation
from excelbridge.models.population.step import Step
from excelbridge.models.population.surveys import SurveyResult, survey

__all__ = [
    "Arrivals",
    "Births",
    "Event",
    "Force",
    "History",
    "Monitor",
    "Once",
    "People",
    "Policy",
    "PopulationModel",
    "SampleFit",
    "Shuffled",
    "Simulation",
    "Step",
    "SurveyResult",
    "plot_scenarios",
    "survey",
]
