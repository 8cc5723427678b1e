"""From the arrays of each batch to the result Dataset."""
