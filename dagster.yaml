# Read by a bare `dagster dev` in this folder. `tailwatt ui` keeps its own copy in the home.
telemetry:
  enabled: false
nux:
  enabled: false
