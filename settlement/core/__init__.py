"""What every stage uses: periods, exact money, inputs, errors and notices."""
