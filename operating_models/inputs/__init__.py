"""What a user states about a fishery, and the checks on it."""
