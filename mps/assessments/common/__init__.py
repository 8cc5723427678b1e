"""What the models share: observations, dynamics, likelihoods, priors and options."""
