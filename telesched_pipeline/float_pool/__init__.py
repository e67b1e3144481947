"""Float-pool deployment: the on-call list, daily call-ins and their replay. Private."""
