"""The model that bids are made with.

`features` gathers the `quantities` known at each deadline, and `regressors` turns them into each target's design.
`staged` fits one target with the tools in `ridge`, and `model` holds a month's fits. `calibration` corrects them each
day, and `forecaster` puts it all together.
"""
