"""paretod's search inside other frameworks: `optuna.Sampler` and `gest.Generator`.

Each module needs its framework, which the extra of the same name installs.
"""
