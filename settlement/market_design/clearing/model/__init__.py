"""The program that clears a market: a whole day ahead, or one real-time interval."""
