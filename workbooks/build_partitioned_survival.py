"""Writes the workbook of the partitioned survival example. Run it after changing that model."""

from pathlib import Path

from excelbridge.examples.partitioned_survival import model
from excelbridge.export import write_workbook

LABELS = {
    "effect": "QALYs",
    "os_log_shape": "OS, log-logistic: log of the shape",
    "os_log_scale": "OS, log-logistic: log of the scale in months",
    "pfs_log_shape": "PFS, Weibull: log of the shape",
    "pfs_log_scale": "PFS, Weibull: log of the scale in months",
    "hr_os": "Hazard ratio of death on brelotinib",
    "hr_pfs": "Hazard ratio of progression or death on brelotinib",
    "hr_stopping": "Hazard ratio of stopping treatment, against PFS",
    "waning_from_months": "Months until the effect starts to wane",
    "waning_to_months": "Months until the effect is gone",
    "months_of_new_drug": "Most months of brelotinib",
    "months_of_chemotherapy": "Most months of chemotherapy",
    "age": "Age at the start",
    "share_progressing": "Share of PFS events that are progressions",
    "c_new_drug": "Cost of a month of brelotinib",
    "c_chemotherapy": "Cost of a month of chemotherapy",
    "c_infusion": "Cost of a month's infusions",
    "c_care_free": "Cost of a month's care before progression",
    "c_care_progressed": "Cost of a month's care after progression",
    "c_biopsy": "Cost of the biopsy before brelotinib",
    "c_next_therapy": "Cost of the next therapy, at progression",
    "c_end_of_life": "Cost of care at the end of life",
    "u_free": "Utility before progression",
    "u_progressed": "Utility after progression",
    "u_loss_chemotherapy": "Disutility of chemotherapy",
    "discount_rate": "Yearly discount rate",
    "horizon_years": "Time horizon in years",
}
ABOUT = {
    "Question": "Brelotinib delays progression and death in a sarcoma, against chemotherapy. "
    "Is it worth its cost?",
    "Source": "The drug, the trial, the life table and every number are made up.",
}


def build(path):
    title = "Brelotinib for a sarcoma: a partitioned survival model"
    return write_workbook(model, path, title=title, labels=LABELS, about=ABOUT)


if __name__ == "__main__":
    print(build(Path(__file__).with_name("partitioned-survival.xlsx")))
