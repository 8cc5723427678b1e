"""Saved R objects, and the slots of openMSE and DLMtool that other formats hold too."""
