"""Drawing each simulation's parameters, and the schedules that follow from them."""
