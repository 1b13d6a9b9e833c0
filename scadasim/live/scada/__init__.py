"""What a control room adds to the running plant: alarms, history, accounts and a memory."""
