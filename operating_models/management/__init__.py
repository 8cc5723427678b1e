"""From advice to orders for the fleets: quotas, effort, gear and closures."""
