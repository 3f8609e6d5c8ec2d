"""The Bayesian optimisers: one `search`, which is given any criterion of `acquisition`."""
