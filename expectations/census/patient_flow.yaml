- expect: expect_column_values_to_be_between
  column: admits_24
  min_value: 0
  severity: block
  message: A sum of admissions is negative.

- expect: expect_column_values_to_be_between
  column: discharges_24
  min_value: 0
  severity: block
  message: A sum of discharges is negative.
