- expect: expect_column_values_to_not_be_null
  column: energy
  severity: block
  message: A generator could not be scored.

- expect: expect_column_values_to_be_between
  column: cover80
  min_value: 50
  severity: warn
  message: A generator's 80% range held under half of the held-out readings.
