- expect: expect_column_values_to_be_between
  column: change
  min_value: -1
  max_value: 1
  severity: block
  message: A change is out of bounds.

- expect: expect_column_values_to_not_be_null
  column: status
  severity: block
  message: A week has no status.
