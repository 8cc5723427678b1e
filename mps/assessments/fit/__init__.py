"""Maximum-likelihood fitting with exact derivatives, whatever the model."""
