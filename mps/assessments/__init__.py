"""Stock assessments, control rules, and the procedures made of the two."""

__all__: list[str] = []
