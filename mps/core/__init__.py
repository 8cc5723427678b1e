"""`Data`, `Rec`, `Context` and `Procedure`, and the tables and errors behind them."""
