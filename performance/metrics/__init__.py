"""What a metric is and how it is scored, the standard metrics, and finding one by its name."""

from performance.metrics.standard import *  # noqa: F403
