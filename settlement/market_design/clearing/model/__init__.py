"""The program that clears a market: a day ahead, a look-ahead run, or one real-time interval."""
