- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: origin
  column_B: known_at
  or_equal: true
  ignore_row_if: either_value_is_missing
  severity: block
  message: A feature was not yet known at the origin.

- expect: expect_column_values_to_not_be_null
  column: origin
  severity: block
  message: A row has no origin.
