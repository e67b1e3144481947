- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: No model was made.

- expect: expect_column_values_to_not_be_null
  column: state
  severity: block
  message: A model has no state.
