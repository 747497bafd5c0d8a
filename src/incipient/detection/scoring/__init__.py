"""From rows to windows, p-values and alarms."""
