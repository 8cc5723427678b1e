"""What the models share: observations, dynamics, likelihoods, options, and their fitting."""
