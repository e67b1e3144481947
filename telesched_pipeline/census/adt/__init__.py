"""From patient-level ADT, as stays, events or HL7 messages, to hourly census. Private."""
