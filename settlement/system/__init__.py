"""What the program needs of its machine: settings, shipped files and processes."""
