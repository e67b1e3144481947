- expect: expect_column_values_to_not_be_null
  column: patient
  severity: block
  message: An appointment has no patient.

- expect: expect_column_values_to_be_null
  column: fault
  severity: warn
  message: Impossible rows are set aside, and not learnt from. The lake's fault column says why.
