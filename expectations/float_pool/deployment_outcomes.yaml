- expect: expect_column_values_to_not_be_null
  column: short
  severity: block
  message: A shift has no figure for its shortage.

- expect: expect_column_values_to_be_between
  column: short
  min_value: 0
  severity: block
  message: A shortage is negative.
