"""What every stage speaks of: periods, exact money, inputs, errors and notices."""
