- expect: expect_column_values_to_not_be_null
  column: pool_shifts
  severity: block
  message: A nurse has no count of shifts.
