"""Doing work on several cores or a cluster, showing its progress, and stopping it."""
