"""Numbers to decide from: tables, their precision, and the choice among MPs."""
