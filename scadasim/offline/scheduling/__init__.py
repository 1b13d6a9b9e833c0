"""CBIO schedules: checking, planning, forecasting and activating them."""
