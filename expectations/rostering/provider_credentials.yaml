- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: Nobody holds a credential.

- expect: expect_column_values_to_not_be_null
  column: facility
  severity: block
  message: A credential names no site.
