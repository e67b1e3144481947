- expect: expect_column_values_to_not_be_null
  column: cause
  severity: block
  message: An uncovered site-shift has no cause.

- expect: expect_table_row_count_to_be_between
  max_value: 0
  severity: warn
  message: Site-shifts are uncovered.
