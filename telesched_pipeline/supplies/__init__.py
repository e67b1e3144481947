"""Supplies: consumption forecasts through the forecasting package, and orders. Private."""
