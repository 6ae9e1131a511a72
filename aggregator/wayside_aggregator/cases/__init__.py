"""The policy of cases. Ingest and several features raise alarms, so it belongs to the core."""
