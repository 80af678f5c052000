"""Files in: COMTRADE records, network files, spreadsheets and outage logs."""
