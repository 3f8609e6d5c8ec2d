"""MOEA/D with classification-based preselection (Zhang, Zhou and Zhang 2015)."""
