"""Working with CBIO schedules: checking, planning, forecasting, and putting one in force."""
