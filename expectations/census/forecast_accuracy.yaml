- expect: expect_column_values_to_not_be_null
  column: actual
  severity: block
  message: A forecast was scored without its reading.

- expect: expect_column_values_to_not_be_null
  column: p50
  severity: block
  message: A reading was scored without its forecast.
