"""The `models` group: a module for each forecasting model."""
