"""Says what a range of days earned and cost, and why that differs from another range."""
