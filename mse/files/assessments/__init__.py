"""Stock assessments that other programs wrote, read as operating models."""
