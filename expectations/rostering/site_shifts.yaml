- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No site asks for coverage.

- expect: expect_column_values_to_not_be_null
  column: baseline
  severity: block
  message: A site-shift has no volume.

- expect: expect_column_values_to_be_between
  column: baseline
  min_value: 0
  severity: block
  message: A volume is negative.
