"""Stock Synthesis: from the tables of its Report.sso to an operating model."""
