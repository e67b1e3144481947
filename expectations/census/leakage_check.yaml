- expect: expect_column_values_to_be_between
  column: changed
  max_value: 0
  severity: block
  message: An input changes when the data after its origin is removed.
