- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: No model was fitted.
