"""The validate stage: each table against its pandera model, then the tables against each other."""
