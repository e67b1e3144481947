- expect: expect_column_values_to_be_between
  column: site_shifts
  min_value: 1
  severity: block
  message: An extra shift covers nothing.

- expect: expect_column_values_to_be_between
  column: score
  min_value: 0
  severity: block
  message: A satisfaction score is negative.
