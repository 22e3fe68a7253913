"""An invented appraisal with a decision tree, categories, one-offs, events and a horizon."""

from excelbridge.analysis import Beta, Gamma
from excelbridge.models import REST, Branch, CohortModel, OneOff, Subgroups, Timing, if_else


def start(p, strategy):
    if strategy == "Medicine":
        return {"Ill": 0.3, "Well": REST}
    complication = {"Dies": Branch(p.fatal, "Dead"), "Lives": Branch(REST, "Ill", effect=-0.1)}
    after = {
        "Success": Branch(REST, "Well"),
        "Complication": Branch(p.risk, complication, cost={"hospital": 2000}),
    }
    return {"Operation": Branch(1, after, cost={"surgery": p.fee})}


def transitions(p, cycle):
    return {
        "Well": {"Ill": p.onset, "Dead": 0.01 + 0.001 * cycle, "Well": REST},
        "Ill": {"Dead": {"disease": 0.15, "other": 0.02}, "Ill": REST},
        "Dead": {"Dead": 1},
    }


def cost(p, strategy, cycle):
    drug = p.price if strategy == "Medicine" else 0
    return {
        "Well": {"drug": drug, "tests": OneOff(if_else(cycle == 0, 300, 0))},
        "Ill": {"drug": drug, "care": 800},
        ("Well", "Ill"): OneOff({"hospital": p.admission}),
    }


def appraisal(correction="simpson", count_from=0, count_to=None, **parts):
    values = {"fatal": 0.25, "risk": 0.2, "fee": 5000, "onset": 0.1, "price": 400}
    timing = Timing(
        cycles=9,
        cycle_length=0.5,
        count_from=count_from,
        count_to=count_to,
        discount_from=0,
        correction=correction,
        horizon="years",
    )
    model = CohortModel(
        states=["Well", "Ill", "Dead"],
        strategies=["Medicine", "Surgery"],
        parameters=values | {"admission": 5197, "years": 3},
        start=start,
        transitions=transitions,
        cost=cost,
        effect={"Well": 0.45, "Ill": 0.3},
        upfront={"cost": {"tests": 50, "visit": 20}},
        timing=timing,
        discount=0.035,
        dead="Dead",
        events={"Onsets": ("Well", "Ill"), "Deaths": "Dead"},
        distributions={"risk": Beta(mean=0.2, se=0.05), "price": Gamma(mean=400, se=50)},
    )
    return model.replace(**parts)


def by_age(model):
    inputs = {"Young": {"fee": 4000}, "Old": {"fee": 7000, "onset": lambda p: 2 * p.onset}}
    return Subgroups(model, {"Young": 0.7, "Old": REST}, inputs)


model = appraisal()
