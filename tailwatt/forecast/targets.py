"""What is forecast, and the column that holds each outcome."""

LOAD, DA_PRICE, RT_PRICE = "load", "da_price", "rt_price_conditional"
OUTCOME_COLUMNS = {LOAD: "load_mw", DA_PRICE: "da_usd_per_mwh", RT_PRICE: "rt_usd_per_mwh"}
