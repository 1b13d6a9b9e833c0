"""Reading and writing the files that users keep: sites, scenarios, schedules and tables."""
