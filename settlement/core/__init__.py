"""What every stage speaks of: periods, exact money, inputs, refusals and notices."""
