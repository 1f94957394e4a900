"""The five-minute market that follows a day-ahead clearing."""
