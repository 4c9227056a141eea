"""When and where things run: the definitions, jobs, schedules, sensors and the command line."""
