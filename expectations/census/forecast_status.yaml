- expect: expect_column_values_to_not_be_null
  column: status
  severity: block
  message: A unit has no status.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [silent]
  severity: warn
  message: A feed has gone silent, so its unit has no forecast.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [frozen]
  severity: warn
  message: A feed repeats one value, so its unit has no forecast.
