"""Forward-trading policies for a generator, by approximate dynamic programming."""
