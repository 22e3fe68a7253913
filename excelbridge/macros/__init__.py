"""Runs translated macros on a model. `running` explains how their recalculations are batched."""
