"""The public functions, one file a verb. The command line and the dashboard call these and `pumpdb.query`."""
