"""What is built from what: a module for each group, and an `engine` that makes their steps Dagster assets."""
