- expect: expect_column_values_to_be_between
  column: amount
  min_value: 0
  strict_min: true
  severity: block
  message: A miss has no size.

- expect: expect_column_values_to_not_be_null
  column: provider
  severity: block
  message: A miss names no provider.
