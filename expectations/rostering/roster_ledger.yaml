- expect: expect_column_values_to_not_be_null
  column: planned_on
  severity: block
  message: A row has no planning day.

- expect: expect_column_values_to_not_be_null
  column: scale
  severity: block
  message: A row has no planned volume.
