"""From logs to a plan, as plain functions: ingest, estimate, select, forecast, staff, replay."""
