"""What is built from what. Each module declares the steps of one group; `factory` makes them Dagster assets."""
