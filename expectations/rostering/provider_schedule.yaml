- expect: expect_column_values_to_not_be_null
  column: provider
  severity: block
  message: A row names no provider.

- expect: expect_column_values_to_not_be_null
  column: facility
  severity: block
  message: A row names no site.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: Nobody could be scheduled.
